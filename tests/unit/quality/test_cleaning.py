import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import day, raw_fleet, steady_rows

from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.features.windows import running_quantile
from bearingwatch.physics.heat import first_order_lag
from bearingwatch.quality.flags import Flag, flag_readings


def tidy(table, stamp="start"):
    ordered, dropped = order_rows("T", table, stamp, None)
    table, flagged = clean("T", ordered)
    return table, {(f.signal, f.check): f.rows for f in dropped + flagged}


def test_bad_values_are_flagged_before_averaging():
    table = steady_rows(20, "1min", gearbox_temperature=np.arange(20) / 10 + 50)
    table.loc[3, "gearbox_temperature"] = 9999
    clean_table, findings = tidy(table)
    assert clean_table["gearbox_temperature"].tolist() == pytest.approx([50 + 4.2 / 9, 51.45])
    assert findings == {("gearbox_temperature", "out_of_range"): 1}


def test_duplicates_are_counted_and_a_later_correction_wins():
    table = steady_rows(5)
    clean_table, findings = tidy(pd.concat([table[::-1], table[:2], table[4:].assign(power=1.0)], ignore_index=True))
    assert clean_table["power"].tolist() == [*table["power"][:4], 1.0]
    assert findings == {("", "duplicate"): 2, ("", "conflicting_duplicate"): 1}


def test_hourly_rows_stamped_at_their_end_fill_the_hour_before():
    table = steady_rows(3, "1h")
    clean_table, _ = tidy(table, "end")
    assert clean_table["time"].iloc[0] == day(0) - pd.Timedelta(hours=1)
    assert clean_table["power"].tolist() == table["power"].repeat(6).tolist()


def test_scattered_rows_are_not_taken_for_hourly_means():
    rows = steady_rows(400).iloc[[0, 7, 62, 68, 76, 85, 170, 250]]
    assert clean("T", order_rows("T", rows, "start", None)[0])[0]["time"].tolist() == rows["time"].tolist()


def test_a_lone_stamp_far_from_the_record_is_counted_and_dropped():
    table = steady_rows(30)
    clean_table, findings = tidy(pd.concat([table, table[:1].assign(time=day(300))], ignore_index=True))
    assert (len(clean_table), findings) == (30, {("time", "stray_time"): 1})


def test_a_gap_is_never_filled():
    assert len(tidy(steady_rows(60).drop(range(20, 50, 2)))[0]) == 45


def flags(table, signal):
    return set(flag_readings(table)[f"{signal}_flag"]) - {Flag.GOOD}


def test_whole_degree_ambient_may_stay_flat_for_a_day_but_not_for_three():
    assert flags(steady_rows(150, ambient_temperature=7.0), "ambient_temperature") == set()
    assert flags(steady_rows(432, ambient_temperature=7.0), "ambient_temperature") == {Flag.FROZEN}


@pytest.mark.parametrize(
    ("power", "expected"),
    [(np.linspace(200, 2000, 144), {Flag.FROZEN}), (2000.0, set()), (0.0, set())],
    ids=["load varies", "steady at rated power", "stopped"],
)
def test_a_flat_bearing_is_frozen_only_if_its_load_moved(power, expected):
    assert flags(steady_rows(144, power=power, gearbox_temperature=61.0), "gearbox_temperature") == expected


def test_a_cold_start_is_no_jump_but_the_same_step_in_production_is():
    temperature = np.repeat([30.0, 55.0], 10) + np.arange(20) / 100
    assert flags(steady_rows(20, gearbox_temperature=temperature), "gearbox_temperature") == {Flag.JUMP}
    starting = steady_rows(20, gearbox_temperature=temperature, power=np.repeat([0.0, 500.0], 10))
    assert flags(starting, "gearbox_temperature") == set()


def test_rows_that_a_logger_filled_forward_are_blanked():
    table = steady_rows(30)
    table.iloc[10:20, 1:] = table.iloc[9, 1:].to_numpy(float)
    assert flag_readings(table)["power"].isna().to_numpy().nonzero()[0].tolist() == list(range(12, 20))


SPOILT = raw_fleet(1, 6)["WT01"].drop_duplicates(ignore_index=True)
SPOILT.loc[200:500, "gearbox_temperature"] = 44.4
SPOILT.loc[600, "gearbox_temperature"] = 140


@given(st.integers(1, len(SPOILT)))
def test_no_flag_depends_on_later_rows(cut):
    pd.testing.assert_frame_equal(flag_readings(SPOILT[:cut]), flag_readings(SPOILT)[:cut])


@given(st.lists(st.tuples(st.floats(-50, 50), st.booleans()), min_size=1, max_size=40), st.floats(0.01, 1))
def test_the_lag_filter_equals_its_recurrence(steps, rate):
    expected = []
    for value, restart in steps:
        expected.append(value if restart or not expected else expected[-1] + rate * (value - expected[-1]))
    values, restarts = map(np.array, zip(*steps, strict=True))
    assert first_order_lag(values, rate, restarts) == pytest.approx(expected, abs=1e-9)


@given(st.lists(st.floats(-50, 50) | st.just(np.nan), min_size=1, max_size=30), st.integers(3, 9), st.floats(0, 1))
def test_the_running_quantile_is_that_of_pandas(values, window, quantile):
    expected = pd.Series(values).rolling(window, 2).quantile(quantile)
    np.testing.assert_allclose(running_quantile(np.array(values), window, quantile, 2), expected, atol=1e-9)
