"""Exports as operators really have them: each form must give the table that a tidy file gives."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import day, make_site, mutated, mutations, raw_fleet, steady_rows, zipped

from bearingwatch.datasets.raw import read_exports
from bearingwatch.errors import InputError, UserError
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.quality.flags import Flag, flag_readings
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.scada import read_export
from bearingwatch.readers.sources import Source
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Scada
from bearingwatch.site.vibration import Vibration
from bearingwatch.storage.file_cache import FileCache

#: Two days around the end of summer time in Paris.
TRUTH = steady_rows(288, power=np.linspace(900, 1500, 288).round(1))
TRUTH["time"] = pd.date_range("2024-10-26", periods=288, freq="10min", tz="UTC", unit="us")
TIME, PARIS = TRUTH["time"], TRUTH["time"].dt.tz_convert("Europe/Paris")
SIGNALS = list(TRUTH.columns[1:])


def csv(rows=slice(None), **changes):
    return TRUTH.assign(**changes)[rows].to_csv(index=False)


def ingest(folder, content, **scada):
    files = content if isinstance(content, dict) else {"T1.csv": content}
    files = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    for name, data in files.items():
        (folder / name).write_bytes(data)
    result = ingest_in_memory(make_site(scada={"files": "*", **scada}).located(folder / "site.yml"))
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == files
    return result


def with_second_line(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


LOCAL = {"timezone": "Europe/Paris"}
NAIVE = PARIS.dt.tz_localize(None)
FORMS = {
    "Windows-1252 with a title": ("Température\r".encode("cp1252") + csv().replace("\n", "\r").encode(), {}),
    "UTF-16 without a mark": (csv().encode("utf-16-le"), {}),
    "quotes": (TRUTH.to_csv(index=False, quoting=1), {}),
    "a header that starts with #": ("# Exported\n#\n# " + csv(), {}),
    "rows that end in the delimiter": (csv().replace("\n", ",\n").replace(",\n", "\n", 1), {}),
    "a row of units, which is obeyed": (with_second_line(csv(power=TRUTH["power"] / 1e3), ",m/s,[MW],rpm,°C,°C"), {}),
    "a totals row": (csv() + "Total,1,2,3,4,5\n", {}),
    "zip": (
        {
            "a.zip": zipped(
                **{"T1_2024-10-26.csv": csv(slice(144)), "x/T1_2024-10-27.csv": csv(slice(144, None)), "a.pdf": ""}
            )
        },
        {},
    ),
    "overlapping and unsorted files": (
        {"T1_2024-01.csv": csv(slice(None, 99, -1)), "T1_2024-02.csv": csv(slice(150))},
        {},
    ),
    "epoch seconds": (csv(time=TIME.astype("int64") // 10**6), LOCAL),
    "epoch milliseconds": (csv(time=TIME.astype("int64") // 10**3), {}),
    "spreadsheet days": (csv(time=((NAIVE - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(7)), LOCAL),
    "compact": (csv(time=TIME.dt.strftime("%Y%m%d%H%M")), {}),
    "twelve-hour clock": (csv(time=TIME.dt.strftime("%m/%d/%Y %I:%M %p")), {}),
    "date and time apart": (
        csv(day=TIME.dt.strftime("%d.%m.%Y"), time=TIME.dt.strftime("%H:%M")),
        {"columns": {"time": ["day", "time"]}},
    ),
    "date and time apart, unmapped": (csv(date=TIME.dt.date, time=TIME.dt.time), {}),
    "local time": (csv(time=NAIVE), LOCAL),
    "local time, newest first": (csv(slice(None, None, -1), time=NAIVE), LOCAL),
    "the file states its zone": ("# Time zone: Europe/Paris\n" + csv(time=NAIVE), {}),
    "offsets that change": (csv(time=PARIS), {}),
    "stamps at the end": (
        csv(time=TIME + pd.Timedelta("10min")).replace("2024-10-27 00:00", "2024-10-26 24:00"),
        {"stamp": "end"},
    ),
    "a clock three seconds late": (csv(time=TIME + pd.Timedelta("3s")), {}),
    "one-minute rows": (
        TRUTH.loc[TRUTH.index.repeat(10)]
        .assign(time=pd.date_range(TIME[0], periods=2880, freq="min"))
        .to_csv(index=False),
        {},
    ),
    "other units": (
        csv(
            power=TRUTH["power"] * 1e3,
            rotor_speed=TRUTH["rotor_speed"] * np.pi / 30,
            ambient_temperature=TRUTH["ambient_temperature"] * 1.8 + 32,
        ),
        {"columns": {"power": {"unit": "W"}, "rotor_speed": {"unit": "rad/s"}, "ambient_temperature": {"unit": "°F"}}},
    ),
    "one stamp in 1970 and one in 2099": (csv() + "1970-01-01,8,900,12,10,55\n2099-01-01,8,900,12,10,55\n", {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_tidy_table(tmp_path, form):
    content, scada = FORMS[form]
    pd.testing.assert_frame_equal(ingest(tmp_path, content, **scada).fleet["T1"][list(TRUTH)], TRUTH)


def test_the_hour_that_spring_skips_leaves_no_gap(tmp_path):
    time = pd.date_range("2024-03-30", periods=288, freq="10min", tz="UTC", unit="us")
    fleet = ingest(tmp_path, csv(time=time.tz_convert("Europe/Paris").tz_localize(None)), **LOCAL).fleet
    assert fleet["T1"]["time"].tolist() == time.tolist()


def around(date, zone, step="10min"):
    """Two days of naive local stamps."""
    return pd.date_range(date, periods=288, freq=step, tz="UTC").tz_convert(zone).tz_localize(None)


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (around("2024-03-30", "Europe/Paris"), "skip the hour from 2024-03-31 02:00"),
        (around("2024-10-26", "Europe/London"), "repeat the hour from 2024-10-27 01:00"),
        (around("2023-03-05", "America/Chicago", "h"), "skip the hour from 2023-03-12 02:00"),
        (around("2024-03-30", "Europe/Paris") + pd.Timedelta("10min"), "skip the hour from 2024-03-31 02:00"),
        (around("2024-04-06", "Australia/Adelaide"), "repeat the hour from 2024-04-07 02:00"),
    ],
)
def test_a_skipped_or_repeated_hour_asks_for_the_zone(tmp_path, time, words):
    with pytest.raises(InputError, match=f"(?s){words}.*`timezone`"):
        ingest(tmp_path, csv(time=time))
    assert ingest(tmp_path, csv(time=time), timezone="UTC").fleet["T1"]["time"][0] == time[0].tz_localize("UTC")


@pytest.mark.parametrize(
    "rows",
    [np.r_[:288], np.r_[:150, 170:288], np.r_[:60, 66:288], np.r_[:200, 100:288]],
    ids=["whole", "an outage over the night", "another hour lost", "overlapping exports"],
)
@pytest.mark.parametrize("date", ["2024-03-30", "2024-10-26"])
def test_utc_stamps_with_ordinary_gaps_and_repeats_need_no_zone(tmp_path, rows, date):
    table = TRUTH.assign(time=around(date, "UTC")).iloc[rows]
    assert len(ingest(tmp_path, table.to_csv(index=False)).fleet["T1"]) == len(set(rows))


def test_columns_may_come_and_go_and_are_counted(tmp_path):
    files = {"T1_2024-01.csv": TRUTH[:100].drop(columns="power").to_csv(), "T1_2024-02.csv": csv(slice(100, None))}
    result = ingest(tmp_path, files)
    assert result.fleet["T1"]["power"].isna().tolist() == [True] * 100 + [False] * 188
    assert result.quality.set_index("check").loc["column_absent", ["rows", "detail"]].tolist() == [
        100,
        "T1_2024-01.csv",
    ]


@pytest.mark.parametrize("code", ["-999", "9999", "NULL", "#N/A"])
def test_no_data_codes_are_blanked_and_counted(tmp_path, code):
    result = ingest(tmp_path, csv(power=TRUTH["power"].astype(str).mask(TRUTH.index == 5, code)))
    assert np.flatnonzero(result.fleet["T1"]["power"].isna()).tolist() == [5]
    assert result.quality[["signal", "rows"]].to_numpy().tolist() == [["power", 1]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"power": TRUTH["power"] * 1000}, "power is outside.*`unit`"),
        ({"power": TRUTH["power"] / 1000}, "as if it were in MW"),
        ({"rotor_speed": TRUTH["rotor_speed"] / 9.55}, "as if it were in rad/s"),
        ({"ambient_temperature": TRUTH["ambient_temperature"] + 40}, "as if it were in °F"),
    ],
)
def test_a_wrong_unit_is_refused_with_the_setting_that_settles_it(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        ingest(tmp_path, csv(**changes))


def test_a_change_of_unit_in_the_latest_export_is_noticed(tmp_path):
    files = {"T1_2024.csv": csv(), "T1_2025.csv": csv(time=TIME + pd.Timedelta(days=99), power=TRUTH["power"] / 1000)}
    survey = ingest(tmp_path, files | {"T2.csv": csv(gearbox_temperature=TRUTH["gearbox_temperature"] + 76)}).survey
    assert "as if it were in MW" in survey.set_aside["T1"]
    assert "as if it were in °F" in survey.validations["T2"].faults["gearbox_temperature"]


def test_a_turbine_may_be_spelt_in_two_ways_but_numbers_are_kept_apart(tmp_path):
    files = {"T01.csv": csv(slice(100)), "t1.csv": csv(slice(100, None)), "1-12.csv": csv(), "11-2.csv": csv()}
    assert {unit: len(rows) for unit, rows in ingest(tmp_path, files).fleet.items()} == dict.fromkeys(
        ["1-12", "11-2", "T01"], 288
    )


@pytest.mark.parametrize(
    "name", ["T01_2016", "T01/2017", "T01_2024-06-01_2024-06-30", "T01/202406", "WTG-2001", "a/2001"]
)
def test_a_file_name_gives_its_turbine_without_its_period(name):
    assert Source(Path(f"{name}.csv")).unit_name == ("T01" if "T01" in name else Path(name).name)


def test_sheets_whose_columns_differ_a_little_are_all_read(tmp_path):
    rows = TRUTH.assign(turbine="T1", time=TIME.dt.tz_localize(None))
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        rows[:100].iloc[:, ::-1].to_excel(writer, sheet_name="first", index=False)
        rows[100:].assign(pitch=1).to_excel(writer, sheet_name="second", index=False)
    assert ingest(tmp_path, {"a.xlsx": book.getvalue()}).fleet["T1"]["power"].tolist() == TRUTH["power"].tolist()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (csv(slice(9)) + TRUTH.iloc[9:, [0, 1, 3, 2, 4, 5]].to_csv(index=False), "row 11: repeats its header"),
        (csv(WEA="A") + csv(WEA="B", power=TRUTH["power"] + 1), "(?s)different rows.*scada.columns.turbine"),
    ],
    ids=["columns swap", "an unknown turbine column"],
)
def test_joined_exports_that_would_mix_signals_are_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        ingest(tmp_path, content)


def test_rows_from_the_future_cannot_move_the_clock(tmp_path):
    ahead = pd.Timestamp.now("UTC").floor("D") + pd.Timedelta(days=200) - TIME[0]
    result = ingest(tmp_path, csv(time=TIME.mask(TRUTH.index > 285, TIME + ahead)))
    assert (result.survey.data_end, result.quality["check"].tolist()) == (TIME[286], ["unreadable_time"])


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:99])])
def test_once_read_an_archive_may_go_missing_or_be_cut_short(tmp_path, spoil):
    (tmp_path / "a.zip").write_bytes(zipped(**{"T1.csv": csv()}))
    (tmp_path / "T2.csv").write_text(csv())
    site, cache = (
        make_site(scada={"files": ["a.zip", "T2.csv"]}).located(tmp_path / "site.yml"),
        FileCache(tmp_path / "kept"),
    )
    before = read_exports(site, cache)
    spoil(tmp_path / "a.zip")
    for _ in range(2):
        after = read_exports(site, cache)
        assert (json.dumps(after.notes), [found.unit for found in after.findings]) == (json.dumps(before.notes), ["T1"])


def test_rows_are_weighted_by_their_real_duration():
    def means(minutes, power):
        table = steady_rows(len(power), power=power).assign(time=day(0) + pd.to_timedelta(minutes, unit="min"))
        return clean("T", order_rows("T", table, "start", None)[0])[0]["power"].tolist()

    assert means([0, 1, 10, 19], [100.0, 200, 300, 400])[:2] == pytest.approx([190, 310])
    assert means([0, 15, 30, 45], [100.0, 200, 300, 400]) == pytest.approx([100, 150, 200, 300, 350, 400])


RUNNING = raw_fleet(1, 30)["WT01"].drop_duplicates("time").reset_index(drop=True)


@pytest.mark.parametrize("signal", SIGNALS)
def test_a_spike_or_a_frozen_stretch_is_flagged_in_every_column(signal):
    row = RUNNING["power"][2500:].between(300, 900).idxmax()
    spike = {"wind_speed": 45, "power": 5000, "rotor_speed": 40, "ambient_temperature": 35, "gearbox_temperature": 130}
    spiked = flag_readings(RUNNING.assign(**{signal: RUNNING[signal].mask(RUNNING.index == row, spike[signal])}))
    assert np.flatnonzero(spiked[f"{signal}_flag"] == Flag.JUMP).tolist() == [row]
    frozen = flag_readings(RUNNING.assign(**{signal: RUNNING[signal].mask(RUNNING.index > row, RUNNING[signal][row])}))
    assert (frozen[f"{signal}_flag"][row:] == Flag.FROZEN).mean() > 0.5
    assert not flag_readings(RUNNING)[f"{signal}_flag"].isin([Flag.FROZEN, Flag.JUMP]).any()


@pytest.mark.parametrize("state", [{"power": 2000.0, "rotor_speed": 16.0}, {"power": 0.0, "rotor_speed": 0.0}])
def test_steady_rated_power_and_a_stopped_rotor_are_not_frozen(state):
    flagged = flag_readings(steady_rows(400, wind_speed=np.linspace(13, 24, 400), **state))
    assert not flagged[["power_flag", "rotor_speed_flag"]].any(axis=None)


@given(
    values=st.lists(
        st.decimals(-400, 29_000, places=2).filter(lambda v: abs(v) not in (999, 9999)), min_size=2, max_size=6
    ),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    stamp=st.sampled_from(
        ["%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M:%S", "%d.%m.%Y %H:%M", "%d-%b-%Y %H:%M"]
    ),
    title=st.sampled_from(["", "Parc éolien; 2024, T1\n\n", "# a\n# b\n"]),
    case=st.sampled_from([str.upper, str.title, " {} ".format]),
)
@settings(max_examples=100)
def test_random_dialects_read_back_the_same_values(
    tmp_path_factory, values, delimiter, comma, grouped, encoding, newline, stamp, title, case
):
    marks = str.maketrans(",.", ".," if comma else ",.")
    table = TRUTH[: len(values)].assign(power=list(map(float, values)))
    written = table[SIGNALS].map(lambda value: format(value, ",.2f" if grouped else ".2f").translate(marks))
    written = written.assign(time=table["time"].dt.strftime(stamp)).rename(columns=case)
    path = tmp_path_factory.getbasetemp() / "T1.csv"
    path.write_bytes((title + written.to_csv(sep=delimiter, index=False)).replace("\n", newline).encode(encoding))
    read = next(read_export(Source(path), Scada(files="*"))).turbines["T1"]
    pd.testing.assert_frame_equal(read.reset_index(drop=True), table)


SEED = b"unit,time,end,event,damage,rms,power,rotor_speed,ambient_temperature,main_temperature\n" + b"".join(
    b"T1,2024-06-13 10:%d0,,stop,0.5,1.5,900.5,12,5,40\n" % minute for minute in range(4)
)


@given(mutations)
@settings(max_examples=150)
def test_a_mangled_table_gives_a_result_or_our_own_error(tmp_path_factory, changes):
    (path := tmp_path_factory.getbasetemp() / "mangled.csv").write_bytes(mutated(SEED, changes))
    table = {"files": path.name, "timezone": "Europe/Paris"}
    site = make_site(scada=table, events=table, grease=table).located(path.with_name("site.yml"))
    for read in (
        lambda: next(read_export(Source(path), site.scada)).turbines,
        lambda: read_features(Source(path), Vibration(files="*"))[0],
        lambda: read_events(site, ["T1"], ["main"])[0].table,
        lambda: read_grease(site, {"T1": (day(0), day(900))}, ["main"], None)[0],
    ):
        try:
            assert len(read()) <= 8
        except InputError as error:
            assert path.name in str(error)


@given(mutations)
@settings(max_examples=150)
def test_a_mangled_site_file_gives_a_site_or_our_own_error(tmp_path_factory, changes):
    seed = b"name: farm\ntrain_until: 2024-01-01\nscada:\n  files: [a.csv]\n  timezone: UTC\n"
    seed += b"  columns: {power: {column: P, unit: kW}}\n"
    (path := tmp_path_factory.getbasetemp() / "mangled.yml").write_bytes(
        mutated(seed + b"events: [{files: b}]\n", changes)
    )
    try:
        assert load_site(path).name
    except UserError as error:
        assert path.name in str(error)


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("T1.csv.gz", lambda: gzip.compress(csv(slice(1)).encode() * 600_000), "unpacks to more than the limit"),
        ("T1.zip", lambda: zipped(**{"T1.csv": csv(slice(1)).encode() * 600_000}), "unpacks to more than the limit"),
        ("T1.csv", lambda: csv() + "1" * 3 * 2**20, "a line longer than the limit"),
        ("T1.csv", lambda: "time," + ",".join(f"c{n}" for n in range(6000)), "limit of 5000 columns"),
        ("T1.csv", lambda: csv().replace("2024-10-26 05:00", '"2024-10-26 05:00'), "never closed"),
    ],
)
def test_limits_are_refused_clearly(tmp_path, name, make, words):
    with pytest.raises(InputError, match=words):
        ingest(tmp_path, {name: make()})


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "T1.csv").open("wb") as file:
        file.truncate(2**36 + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="limit of 64 GB"):
        next(read_export(Source(tmp_path / "T1.csv"), Scada(files="*")))


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 5000,
        "a: &a [*a]",
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
        "#" * 2**21,
    ],
    ids=["deep", "circular", "doubling", "large"],
)
def test_a_site_file_has_limits(tmp_path, text):
    (tmp_path / "site.yml").write_text(text)
    with pytest.raises(InputError, match="over a site file's limit"):
        load_site(tmp_path / "site.yml")
