"""A file has one dialect, and a typed cell is never parsed as text."""

import io
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
from support import bearingwatch, make_site, steady_rows, write_site

from bearingwatch.datasets.raw import read_exports
from bearingwatch.errors import InputError
from bearingwatch.readers import delimited, sources
from bearingwatch.readers.events import read_events
from bearingwatch.readers.scada import read_export
from bearingwatch.readers.sources import Source
from bearingwatch.site.schema import Scada
from bearingwatch.storage.file_cache import FileCache

ROWS = steady_rows(200).assign(time=lambda rows: rows["time"].dt.tz_localize(None))


def read(folder, content, **scada):
    (path := folder / "T1.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    pieces = list(read_export(Source(path), Scada(files="*", **scada)))
    tables = [rows.assign(turbine=unit) for piece in pieces for unit, rows in piece.turbines.items()]
    return pd.concat(tables).sort_index(), [found for piece in pieces for found in piece.findings]


def workbook(*rows, corner=(0, 0)):
    sheet = (book := openpyxl.Workbook()).active
    for number, row in enumerate(rows, 1 + corner[0]):
        for place, cell in enumerate(row, 1 + corner[1]):
            sheet.cell(number, place, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


GERMAN = {"decimal": ",", "time_format": "%d.%m.%Y %H:%M"}


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
def test_a_workbooks_typed_cells_ignore_the_settings_for_text(tmp_path, corner):
    book = workbook(
        ["turbine", "time", "power", "wind_speed"],
        [7, datetime(2024, 3, 4), 1.234, 1.234],
        [7, "05.03.2024 10:00", "1.234", 2.5],
        ["7", datetime(2024, 3, 6, 10, 0, 30), "2,5", None],
        corner=corner,
    )
    table, findings = read(tmp_path, book, **GERMAN)
    assert table["power"].to_dict() == {2 + corner[0]: 1.234, 3 + corner[0]: 1234, 4 + corner[0]: 2.5}
    assert table["wind_speed"].tolist()[:2] == [1.234, 2.5]
    assert table["time"].dt.strftime("%m-%d %X").tolist() == ["03-04 00:00:00", "03-05 10:00:00", "03-06 10:00:30"]
    assert (set(table["turbine"]), {found.check for found in findings}) == ({"7"}, {"column_absent"})


def test_a_date_and_a_time_of_day_may_each_be_typed_or_not(tmp_path):
    cells = [(day, clock, 1) for day in (date(2024, 3, 4), "04.03.2024") for clock in (time(10, 30), "10:30")]
    table, _ = read(tmp_path, workbook(["day", "at", "power"], *cells), columns={"time": ["day", "at"]}, **GERMAN)
    assert table["time"].tolist() == [pd.Timestamp("2024-03-04 10:30Z")] * 4


def test_parquets_dates_and_decimals_are_typed_too(tmp_path):
    content = pd.DataFrame({"time": [date(2024, 3, 4)], "power": [Decimal("1.234")]}).to_parquet()
    assert read(tmp_path, content, **GERMAN)[0].iloc[0].tolist()[:2] == [pd.Timestamp("2024-03-04", tz="UTC"), 1.234]


@pytest.mark.parametrize(("encoding", "name"), [("gbk", "1#风机"), ("shift_jis", "風車1"), ("cp1251", "ВЭУ 1")])
def test_any_encoding_may_be_given(tmp_path, encoding, name):
    content = ROWS.assign(turbine=name).to_csv(index=False).encode(encoding)
    assert set(read(tmp_path, content, encoding=encoding)[0]["turbine"]) == {name}
    with pytest.raises(InputError, match="`encoding`"):
        read(tmp_path, content, encoding="utf-8")


def test_utf_8_whose_only_odd_character_is_a_minus_sign_is_not_taken_for_windows_1252(tmp_path):
    text = "turbine,time,power\n" + "".join(f"T1,2023-01-14 10:{row}0:00,\u22123.{row}2\n" for row in range(6))
    assert read(tmp_path, text)[0]["power"].tolist() == [-3.02, -3.12, -3.22, -3.32, -3.42, -3.52]


def test_one_dialect_holds_however_the_file_is_cut_into_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK_BYTES", 1001)
    monkeypatch.setattr(delimited, "PIECE_CELLS", 100)
    table = ROWS.assign(turbine=["1.1"] * 150 + ["Éole"] * 50, power=["5,5"] + ["1.234"] * 199, note="a\r\nb")
    lines = table.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n").split('"\r\n')
    lines[120] = 'cut;"short'
    rows, findings = read(tmp_path, '"\r\n'.join(lines).encode("cp1252"))
    assert rows.groupby("turbine")["power"].agg(["size", "max"]).T.to_dict("list") == {
        "1.1": [149, 1234],
        "Éole": [50, 1234],
    }
    assert rows.index.tolist() == [*range(2, 122), *range(123, 202)]
    assert [(found.check, found.detail) for found in findings] == [("malformed_row", "T1.csv, row 122")]


def test_names_with_line_breaks_and_a_loggers_rows_of_units_and_statistics(tmp_path):
    top = '"Logger 7, "the mast\ntime,"Active\npower",wind_speed\nTS,MW,m/s\n,Avg,Smp\n'
    table, findings = read(tmp_path, top + "2024-03-04 10:00,1.5,7\n" * 2, columns={"power": "Active power"})
    assert (table["power"].to_dict(), {found.check for found in findings}) == ({6: 1500, 7: 1500}, {"column_absent"})


def test_a_printed_list_with_rules_and_its_ends_in_two_columns(tmp_path):
    rows = [
        "|unit|event|from|at|to|until|",
        "|" + "-" * 30 + "|",
        "|T1  |stop |05.03.2024|10:30:00|05.03.2024|24:00:00|",
    ]
    rows += ["|T1  |failure|13.03.2024|09:15:00|00.00.0000|00:00:00|", "|T1|stop|14.03.2024|08:00:00|||"]
    (tmp_path / "log.txt").write_text("\n".join(["16.03.2024  List  1", "-" * 32, *rows, "-" * 32]))
    site = make_site(events={"files": "log.txt", "columns": {"time": ["from", "at"], "end": ["to", "until"]}})
    log, findings = read_events(site.located(tmp_path / "site.yml"), ["T1"], ["main"])
    assert (log.table["end"].tolist(), findings) == ([pd.Timestamp("2024-03-06", tz="UTC"), pd.NaT, pd.NaT], [])


@pytest.mark.parametrize("signal", ["power", "gearbox_temperature"])
def test_one_dead_tag_is_counted_but_a_column_that_is_dead_everywhere_is_refused(tmp_path, signal):
    dead = ROWS.assign(**{signal: "[-11059] No Good Data For Calculation"})
    dead.to_csv(tmp_path / "T1.csv", index=False)
    site = make_site().located(tmp_path / "site.yml")
    with pytest.raises(InputError, match=f"T1.csv, row 2, column '{signal}'"):
        read_exports(site, FileCache(tmp_path / "cache"))
    ROWS.to_csv(tmp_path / "T2.csv", index=False)
    (found,) = read_exports(site, FileCache(tmp_path / "cache")).findings
    assert found[:4] == ("T1", signal, "not_a_number", 200)


@pytest.mark.parametrize("form", ["{signal}_{turbine}_{how}", "{how}.{turbine}.{signal}", "{turbine}_{signal}_{how}"])
def test_init_makes_no_turbine_of_a_statistic(tmp_path, form):
    columns = {
        form.format(signal=signal, turbine=turbine, how=how): ROWS[signal] + shift
        for signal in ROWS.columns[1:]
        for turbine in (1, 2)
        for how, shift in (("max", 2), ("avg", 0), ("std", -5))
    }
    pd.DataFrame({"time": ROWS["time"], **columns}).to_csv(tmp_path / "farm.csv", index=False)
    bearingwatch("init", tmp_path, "--from", tmp_path)
    table = pd.read_csv(io.StringIO(bearingwatch("check", tmp_path / "site.yml", "--print", "scada").stdout))
    assert table.groupby("turbine")["power"].first().to_dict() == dict.fromkeys([1, 2], ROWS["power"][0])


def test_check_prints_the_dialect(tmp_path):
    site = write_site(tmp_path, {}, scada={"files": "*.csv"})
    (tmp_path / "T1.csv").write_text("Été\n" + ROWS.to_csv(index=False, sep=";", decimal=","), "cp1252")
    assert (
        "text, in cp1252, separated by semicolons, decimal comma, header in row 2" in bearingwatch("check", site).stdout
    )
