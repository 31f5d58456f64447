import gzip
import io

import pandas as pd
import pytest
from support import PUBLIC_DATA, ROOT, make_site, needs_public_data

from bearingwatch.errors import InputError
from bearingwatch.readers.events import read_events
from bearingwatch.readers.scada import Coverage, read_export
from bearingwatch.readers.sources import Source
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Scada

HEADER = "turbine,time,wind_speed,power,rotor_speed,ambient_temperature,main_temperature\n"
TIDY = HEADER + "01,2024-06-13 10:00,7.5,1200.5,12.1,-3.5,41.25\n01,2024-06-13 10:10,8,1300,12.4,-3,41.5\n"


def read(tmp_path, content, name="export.csv", **settings):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (export,) = read_export(Source(tmp_path / name), Scada(files="*", **settings))
    (coverage := Coverage()).add(export.turbines, export.absent | export.dead)
    coverage.check()
    return export


def converted(writer):
    buffer = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(TIDY), dtype={"turbine": str}, parse_dates=["time"]), writer)(buffer, index=False)
    return buffer.getvalue()


SPELLINGS = {
    "tidy": TIDY,
    "gzip": gzip.compress(TIDY.encode()),
    "parquet": converted("to_parquet"),
    "xlsx": converted("to_excel"),
    "semicolons and decimal commas": TIDY.replace(",", ";").replace(".", ","),
    "tabs in UTF-16": TIDY.replace(",", "\t").encode("utf-16"),
    "BOM and CRLF": "\ufeff" + TIDY.replace("\n", "\r\n"),
    "title rows and other case": "Report, June\n\n" + TIDY.replace("power", " Power "),
    "blank rows and a repeated header": TIDY.replace("41.25\n", "41.25\n\n,,,,,,\n" + HEADER),
    "thousands": TIDY.replace("1200.5", '"1,200.5"'),
    "negatives as accountants write them": TIDY.replace("-3.5", "(3.5)").replace(",-3,", ",3-,"),
    "day first": TIDY.replace("2024-06-13", "13/06/2024"),
    "month first": TIDY.replace("2024-06-13", "6/13/2024"),
    "mixed offsets": TIDY.replace(" 10:00", "T12:00:00+02:00").replace(" 10:10", "T10:10:00Z"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_rows(tmp_path, spelling):
    turbines, _, findings, *_ = read(tmp_path, SPELLINGS[spelling])
    assert findings == []
    assert turbines["01"].to_dict("list") == {
        "time": [pd.Timestamp("2024-06-13 10:00Z"), pd.Timestamp("2024-06-13 10:10Z")],
        "wind_speed": [7.5, 8],
        "power": [1200.5, 1300],
        "rotor_speed": [12.1, 12.4],
        "ambient_temperature": [-3.5, -3],
        "main_temperature": [41.25, 41.5],
    }


def test_columns_and_units_are_mapped_and_the_file_names_the_turbine(tmp_path):
    columns = {"time": "t", "power": {"column": "P", "unit": "MW"}, "rotor_speed": "n", "ambient_temperature": "Ta"}
    bearings = {"main": {"column": "Tb", "unit": "K"}}
    text = "t,P,n,Ta,Tb\n2024-01-01 00:00,1.5,12,4,313.15\n"
    table = read(tmp_path, text, "T7.csv", columns=columns, bearings=bearings).turbines["T7"]
    assert table[["power", "main_temperature"]].to_numpy().tolist() == [[1500, 40]]


def test_both_autumn_hours_are_kept(tmp_path):
    rows = "".join(f"A,2024-10-27 {hour},7,900,12,5,40\n" for hour in ("01:30", "02:30", "02:30", "03:30"))
    time = read(tmp_path, HEADER + rows, timezone="Europe/Paris").turbines["A"]["time"]
    assert time.tolist() == pd.date_range("2024-10-26 23:30Z", periods=4, freq="h").tolist()


def test_a_few_bad_cells_are_counted_and_named(tmp_path):
    bad = "01,2024-06-13 10:20,8\n01,soon,8,1,1,1,1\n01,1970-01-01,8,1,1,1,1\n01,2024-06-13 10:30,8,err,1,1,1\n"
    turbines, _, findings, *_ = read(tmp_path, TIDY + bad)
    assert len(turbines["01"]) == 3
    assert [(f.check, f.rows, f.detail) for f in findings] == [
        ("malformed_row", 1, "export.csv, row 4"),
        ("unreadable_time", 2, "export.csv, row 5, column 'time': 'soon'"),
        ("not_a_number", 1, "export.csv, row 7, column 'power': 'err'"),
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TIDY.replace("power", "powr"), "no column 'power'.*\n.*Did you mean 'powr'"),
        (HEADER, "no rows"),
        ("", "empty"),
        (gzip.compress(TIDY.encode())[:40], "cannot be read"),
        (converted("to_parquet")[:200], "cannot be read"),
        (bytes(range(256)), "not a text table"),
        (TIDY.replace("2024-06-13", "03/04/2024"), "day or the month first.*\n.*time_format"),
        (TIDY.replace("1200.5", "high").replace("1300", "low"), "row 2, column 'power'"),
        (HEADER.replace(",", ";") + "A;2024-01-01;7;1,200;12;4;40\n", "decimal comma"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_understood_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=f"export.csv.*{words}"):
        read(tmp_path, content)


def events(tmp_path, text, **settings):
    (tmp_path / "log.csv").write_text(text)
    site = make_site(events={"files": "log.csv", **settings}).located(tmp_path / "site.yml")
    return read_events(site, ["T1"], ["de", "nde"])


def test_a_log_in_its_own_words(tmp_path):
    text = "WT;Part;Date;What\nt1;Generator;2024-02-01;Bearings replaced\nT1;Yaw;2024-01-01;?\nT9;de;2024-01-01;stop\n"
    log, findings = events(
        tmp_path,
        text,
        columns={"unit": "WT", "bearing": "Part", "time": "Date", "event": "What"},
        components={"generator": ["de", "nde"], "yaw": []},
        words={"bearings replaced": "replacement"},
    )
    assert log.table[["unit", "bearing", "event"]].to_numpy().tolist() == [
        ["T1", "de", "replacement"],
        ["T1", "nde", "replacement"],
    ]
    assert {(f.unit, f.check) for f in findings} == {("T9", "event_unknown_unit"), ("T1", "event_other_component")}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("T1,de,2024-01-01,,falure", "Did you mean 'failure'"),
        ("T1,gearbox,2024-01-01,,failure", "events.components"),
        ("T1,de,January,,failure", "not a time"),
        ("T1,de,2024-01-02,2024-01-01,stop", "before the event's start"),
    ],
)
def test_no_log_entry_is_lost_silently(tmp_path, row, words):
    with pytest.raises(InputError, match=f"(?s)log.csv, row 2.*{words}"):
        events(tmp_path, f"unit,bearing,time,end,event\n{row}\n")


def test_a_log_may_have_no_entries_yet(tmp_path):
    assert events(tmp_path, "unit,bearing,time,end,event\n")[0].table.empty


def test_a_first_entry_is_not_taken_for_a_row_of_units(tmp_path):
    assert len(events(tmp_path, "unit,time,event\nT1,March 3 2022,failure\nT1,2022-04-01,replacement\n")[0].table) == 2
    with pytest.raises(InputError, match="'unknown' is not a time"):
        events(tmp_path, "unit,time,event\nT1,unknown,failure\nT1,2022-04-01,replacement\n")


def test_the_odd_reset_that_precedes_its_alarm_is_named_and_kept(tmp_path):
    rows = [f"T1,de,2024-01-0{start},2024-01-0{end},stop" for start, end in ((1, 2), (4, 3), (5, 6))]
    log, (finding,) = events(tmp_path, "\n".join(["unit,bearing,time,end,event", *rows]))
    assert log.table["end"].dt.day.tolist() == [2, 4, 6]
    assert (finding.check, finding.detail) == ("event_end_before_start", "log.csv, row 3, column 'end'")


@needs_public_data
def test_edps_own_failure_logs():
    site = load_site(ROOT / "conf/edp/site.yml", PUBLIC_DATA)
    table = read_events(site, ["T01", "T06", "T07"], list(site.scada.bearings))[0].table
    failures = table[table["event"] == "failure"]
    assert {(row.unit, row.bearing, f"{row.time:%F %R}") for row in failures.itertuples()} == {
        ("T06", "gearbox", "2017-10-17 08:38"),
        ("T07", "generator_de", "2017-08-20 06:08"),
        ("T07", "generator_nde", "2017-08-20 06:08"),
    }
    assert table.iloc[0][["unit", "event"]].tolist() == ["T07", "sensor_change"]
