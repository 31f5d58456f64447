"""A record is cleaned in monthly partitions, which change no row, and a night cleans only those that changed."""

import pandas as pd
import pytest
from support import day, make_site, raw_fleet

from bearingwatch.datasets.raw import Exports, notes_on
from bearingwatch.datasets.scada import CleanScada, Records
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.pipelines.ingest import cleaner
from bearingwatch.pipelines.ingest.scada import cleaners
from bearingwatch.quality.findings import from_json, tabulate
from bearingwatch.quality.unit_checks import wrong_units
from bearingwatch.readers.scada import Export

AUGUST, NOW = 212, 260  # in days from the first of January
ROWS = raw_fleet(1, 800)["WT01"]
# A frozen sensor across one cut, and a spike on the next.
ROWS.loc[ROWS["time"].between(day(AUGUST - 1), day(AUGUST + 2)), "gearbox_temperature"] = 51.3
ROWS.loc[ROWS["time"] == day(AUGUST + 31), "gearbox_temperature"] = 150.0


def days(start, end):
    return ROWS[ROWS["time"].between(day(start), day(end), "left")]


def stored(folder, files, stamp="start"):
    """Clean these tables, each as a file of one turbine, and return the fleet."""
    site, signals = make_site(scada={"files": "*.csv", "stamp": stamp}), list(ROWS.columns.drop("time"))
    notes = {key: notes_on(Export({"T": rows}, signals, [], {}, {}), site.scada) for key, rows in enumerate(files)}
    raw = Exports(notes, lambda places, *_: pd.concat([files[key] for key, _ in places], ignore_index=True), [])
    dataset = CleanScada(str(folder / "scada"))
    dataset.save(
        Records({unit: one.record(raw, own) for unit, (one, own) in cleaners(site, raw, [], None).items()}, [])
    )
    return dataset.load()


def partitions(folder):
    return sorted(path.stem[2:] for path in folder.glob("scada/*/*"))


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("step", [1, 6], ids=["ten minutes", "hours"])
def test_partitions_hold_the_rows_and_findings_of_a_record_that_is_cleaned_whole(tmp_path, stamp, step):
    rows = days(0, NOW)
    rows = rows[rows["time"].dt.minute % (10 * step) == 0]
    rows = pd.concat([rows, rows[rows["time"].between(day(AUGUST - 2), day(AUGUST + 1))]])  # sent twice
    fleet, (ordered, dropped) = stored(tmp_path, [rows], stamp), order_rows("T", rows, stamp, None)
    whole, flagged = clean("T", ordered)
    assert partitions(tmp_path)[-3:] == ["23-07", "23-08", "23-09"]
    pd.testing.assert_frame_equal(fleet["T"], whole)
    findings = tabulate(from_json(fleet.notes["T"]["findings"]))
    pd.testing.assert_frame_equal(findings, tabulate(dropped + flagged))
    assert {"frozen", "duplicate"} <= set(findings["check"])
    assert (fleet.notes["T"]["rows_read"], fleet.notes["T"]["extent"]["rows"]) == (len(ordered), len(whole))


@pytest.mark.parametrize("growing", [True, False], ids=["one growing file", "a new file"])
def test_a_new_day_cleans_only_its_month_and_the_fortnight_before(tmp_path, monkeypatch, growing):
    stored(tmp_path, [days(0, NOW)])
    counts = []
    monkeypatch.setattr(
        cleaner, "clean", lambda unit, rows, *rest: counts.append(len(rows)) or clean(unit, rows, *rest)
    )
    stored(tmp_path, [days(0, NOW + 1)] if growing else [days(0, NOW), days(NOW, NOW + 1)])
    assert len(counts) == 1 and counts[0] <= 144 * (14 + 18)


@pytest.mark.parametrize(
    "period", [(NOW, NOW + 30), (100, 102), (AUGUST - 1, AUGUST + 1)], ids=["a new month", "an old day", "across a cut"]
)
def test_late_corrected_and_withdrawn_rows_give_what_a_run_from_scratch_gives(tmp_path, period):
    before = stored(tmp_path, [days(0, NOW)])["T"]
    files = [days(0, NOW), days(*period).assign(ambient_temperature=lambda rows: rows["ambient_temperature"] + 1)]
    nightly, from_scratch = stored(tmp_path, files), stored(tmp_path / "new", files)
    assert not nightly["T"].equals(before) and nightly["T"].equals(from_scratch["T"])
    assert nightly.notes == from_scratch.notes
    assert stored(tmp_path, files[:1])["T"].equals(before)


def test_the_months_of_past_years_are_merged_and_a_damaged_partition_is_made_again(tmp_path):
    stored(tmp_path, [days(0, NOW)])
    table = stored(tmp_path, [ROWS])["T"]
    assert partitions(tmp_path) == ["23-01", "24-01", "25-01", "25-02", "25-03"]
    sorted(tmp_path.glob("scada/*/*"))[2].write_bytes(b"half")
    assert stored(tmp_path, [ROWS])["T"].equals(table)


def test_a_mistyped_date_and_a_gap_at_a_months_start_make_no_partition(tmp_path):
    rows = pd.concat([days(0, AUGUST - 1), days(AUGUST + 1, NOW), days(0, 1)[:1].assign(time=day(9000))])
    fleet = stored(tmp_path, [rows])
    assert partitions(tmp_path) == ["23-01", "23-07", "23-09"]
    assert fleet["T"]["time"].max() < day(NOW)


def test_a_unit_that_changes_in_a_later_partition_is_noticed(tmp_path):
    def faults(**changed):
        return set(
            wrong_units(stored(tmp_path, [days(0, 200), days(200, 800).assign(**changed)]).notes["T"]["figures"])
        )

    assert faults() == set()
    assert faults(power=lambda rows: rows["power"] / 1000) == {"power"}
    assert faults(gearbox_temperature=lambda rows: rows["gearbox_temperature"] * 1.8 + 70) == {"gearbox_temperature"}
