"""Long tables, columns for each turbine, two-row headers and the like give the table that a tidy file gives."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from support import bearingwatch, day, make_site, steady_rows

from bearingwatch.errors import InputError
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.readers import delimited, parquet, sources, workbooks

#: Two days around the end of summer time in Paris.
TIME = pd.date_range("2024-10-26", periods=288, freq="10min", tz="UTC", unit="us")
PARIS = TIME.tz_convert("Europe/Paris")
FLEET = {unit: steady_rows(288, seed=seed).assign(time=TIME) for seed, unit in enumerate(["T01", "T02"])}
SIGNALS = list(FLEET["T01"].columns[1:])
PLAIN = pd.concat([table.assign(turbine=unit) for unit, table in FLEET.items()], ignore_index=True)
MELTED = PLAIN.melt(["turbine", "time"], var_name="signal").sort_values("time", kind="stable", ignore_index=True)
LONG = pd.DataFrame(
    {"tag": MELTED["turbine"] + "." + MELTED["signal"], "time": MELTED["time"], "value": MELTED["value"]}
)
WIDE = pd.DataFrame({"time": TIME} | {f"{s}_{unit}": table[s] for unit, table in FLEET.items() for s in SIGNALS})
AS_LONG = {"long": {}, "tags": "{turbine}.{signal}"}
AS_WIDE = {"tags": "{signal}_{turbine}"}


def ingest(folder, files, scada={}, **site):  # noqa: B006
    for name, content in (files if isinstance(files, dict) else {"farm.csv": files}).items():
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    scada = {"files": ["*.csv", "*.xlsx", "*.parquet"], **scada}
    scada["files"] = [pattern for pattern in scada["files"] if any(folder.glob(pattern))]
    return ingest_in_memory(make_site(scada=scada, **site).located(folder / "site.yml"))


def assert_tidy(result, units=tuple(FLEET), checks=()):
    assert list(result.fleet) == list(units)
    for unit in units:
        pd.testing.assert_frame_equal(result.fleet[unit][["time", *SIGNALS]], FLEET[unit])
    assert set(result.quality["check"]) == set(checks)


def saved(table, writer):
    getattr(table, writer)(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


def local(table):
    return table.assign(time=table["time"].dt.tz_convert("Europe/Paris").dt.tz_localize(None))


RESAVED = {
    "as it is": lambda table: {"a.csv": table},
    "local time": lambda table: {"a.csv": local(table)},
    "a German spreadsheet's CSV": lambda table: {
        "a.csv": local(table).to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%y %H:%M").encode("cp1252")
    },
    "Unicode text": lambda table: {"a.csv": table.to_csv(index=False, sep="\t").encode("utf-16")},
    "xlsx": lambda table: {"a.xlsx": saved(local(table), "to_excel")},
    "Parquet": lambda table: {"a.parquet": saved(table, "to_parquet")},
    "shuffled, in two files": lambda table: {f"{n}.csv": table.sample(frac=1, random_state=0)[n::2] for n in (0, 1)},
}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK_BYTES", 2000)
    for module in (delimited, parquet, workbooks):
        monkeypatch.setattr(module, "PIECE_CELLS", 700)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("how", RESAVED)
@pytest.mark.parametrize(
    ("table", "layout"), [(PLAIN, {}), (LONG, AS_LONG), (WIDE, AS_WIDE)], ids=["plain", "long", "wide"]
)
def test_each_layout_survives_being_saved_again_and_read_in_pieces(tmp_path, table, layout, how):
    assert_tidy(ingest(tmp_path, RESAVED[how](table), layout | {"timezone": "Europe/Paris"}))


def test_a_long_table_may_name_its_turbines_in_a_column_or_come_as_a_file_a_signal(tmp_path):
    files = {f"{signal}.csv": rows for signal, rows in MELTED.groupby("signal")}
    assert_tidy(ingest(tmp_path, files, {"long": {"tag": "signal"}}))


def test_other_tags_are_passed_over_and_bad_readings_are_counted(tmp_path):
    others = [LONG[:2].assign(tag="T01.state", value="running"), LONG[:2].assign(tag="Substation.voltage")]
    table = pd.concat([LONG, *others], ignore_index=True).assign(q="Good")
    table.loc[table.index[table["tag"] == "T02.power"][5], ["value", "q"]] = "I/O Timeout", "Bad"
    result = ingest(tmp_path, table, AS_LONG | {"long": {"quality": "q"}})
    assert list(result.fleet) == ["T01", "T02"]
    assert result.fleet["T02"]["power"].isna().to_numpy().nonzero()[0].tolist() == [5]
    assert result.quality.set_index(["unit", "signal", "check"]).loc[("T02", "power", "bad_quality"), "rows"] == 1


def test_signals_with_their_own_stamps_and_steps_meet_in_ten_minute_rows(tmp_path):
    table = LONG[LONG["tag"].str.startswith("T01")].copy()
    table["time"] += pd.to_timedelta(table["tag"].str.len() - 15, unit="s")  # each a few seconds early or late
    table = table[~table["tag"].isin(["T01.power", "T01.ambient_temperature"])]
    minutes = pd.date_range(TIME[0], periods=2880, freq="min")
    power = pd.DataFrame({"tag": "T01.power", "time": minutes, "value": 900.0 + np.arange(2880) % 10})
    hourly = pd.DataFrame({"tag": "T01.ambient_temperature", "time": TIME[::6], "value": 10 + np.arange(48) / 10})
    rows = ingest(tmp_path, pd.concat([table, power, hourly]), AS_LONG).fleet["T01"]
    assert rows["time"].tolist() == TIME.tolist()
    np.testing.assert_allclose(rows["power"], 904.5)
    np.testing.assert_allclose(rows["ambient_temperature"], hourly["value"].repeat(6))
    np.testing.assert_allclose(rows["gearbox_temperature"], FLEET["T01"]["gearbox_temperature"])


def test_a_value_that_is_stored_only_when_it_changes_stands_for_as_long_as_the_site_says(tmp_path):
    table = LONG[LONG["tag"].str.startswith("T01")]
    table = table[(table["tag"] != "T01.gearbox_temperature") | table["time"].isin(TIME[[0, 4, 100]])]
    heat = ingest(tmp_path, table, AS_LONG | {"long": {"hold_s": 3 * 3600}}).fleet["T01"]["gearbox_temperature"]
    assert heat.dropna().index.tolist() == [*range(22), *range(100, 118)]
    assert heat[21] == FLEET["T01"]["gearbox_temperature"][4]


@pytest.mark.parametrize(("table", "layout"), [(LONG, AS_LONG), (WIDE, AS_WIDE)], ids=["long", "wide"])
def test_a_met_mast_serves_every_turbine(tmp_path, table, layout):
    table = table.rename(columns={"ambient_temperature_T01": "Mast T"}).replace("T01.ambient_temperature", "Mast T")
    result = ingest(tmp_path, table, layout | {"columns": {"ambient_temperature": "Mast T"}})
    assert result.fleet["T02"]["ambient_temperature"].tolist() == FLEET["T01"]["ambient_temperature"].tolist()


def test_a_longer_name_is_not_taken_for_another_turbine_and_a_tag_may_give_its_unit(tmp_path):
    table = WIDE.assign(power_reactive_T01=5.0, power_T02=WIDE["power_T02"] / 1000)
    assert_tidy(ingest(tmp_path, table.rename(columns={"power_T02": "power_T02 [MW]"}), AS_WIDE))


def test_tags_that_do_not_fit_are_refused_with_examples(tmp_path):
    with pytest.raises(InputError, match=r"(?s)no tag like '\{turbine\}/power'.*T01\.wind_speed.*scada\.tags"):
        ingest(tmp_path, LONG, AS_LONG | {"tags": "{turbine}/{signal}"})


def two_row_workbook(order):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["turbine", "time", *(name for signal in SIGNALS for name in (signal, None))])
    sheet.append([None, None, *order * len(SIGNALS)])
    for place in range(len(SIGNALS)):
        sheet.merge_cells(start_row=1, end_row=1, start_column=3 + 2 * place, end_column=4 + 2 * place)
    for time, *values in FLEET["T01"].itertuples(index=False):
        sheet.append(
            ["T01", time.tz_localize(None), *(value + 2 * (how == "Max") for value in values for how in order)]
        )
    for cells in ("A1:A2", "B1:B2", "A3:A290"):
        sheet.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("order", [("Max", "Avg"), ("Avg", "Max")])
def test_under_a_header_of_two_rows_the_means_are_read(tmp_path, order):
    book = two_row_workbook(order)
    assert_tidy(ingest(tmp_path, {"a.xlsx": book}), ["T01"])
    (tmp_path / "a.xlsx").unlink()
    as_text = pd.read_excel(io.BytesIO(book), header=None).iloc[:, 1:].to_csv(index=False, header=False)
    assert_tidy(ingest(tmp_path, {"T01.csv": as_text}), ["T01"])
    peaks = ingest(tmp_path, {}, {"columns": {"power": "power Max"}}).fleet["T01"]["power"]
    np.testing.assert_allclose(peaks, FLEET["T01"]["power"] + 2)


@pytest.mark.usefixtures("small_pieces")
def test_empty_repeats_of_a_time_are_dropped_and_counted(tmp_path):
    padded = pd.concat([FLEET["T01"], *[FLEET["T01"][["time"]]] * 40]).sort_values("time", kind="stable")
    result = ingest(tmp_path, "# Turbine: T01\n" + padded.to_csv(index=False, na_rep="NaN"))
    assert_tidy(result, ["T01"], ["empty_repeat"])
    assert result.quality["rows"].tolist() == [40 * 288]


def test_signals_in_several_tables_join_without_a_finding(tmp_path):
    names = ["wtc_AcWindSp_mean", "wtc_ActPower_mean", "wtc_MainSRpm_mean", "wtc_AmbieTmp_mean", "wtc_MainBTmp_mean"]
    table = PLAIN.set_axis(["TimeStamp", *names, "StationId"], axis=1)
    for name, own in {"tblSCTurGrid": names[1:2], "tblSCTurbine": names[:3:2], "tblSCTurTemp": names[3:]}.items():
        table[["TimeStamp", "StationId", *own]].to_csv(tmp_path / f"{name}.csv", index=False)
    bearingwatch("init", tmp_path, "--from", tmp_path)
    assert "Nothing was flagged" in bearingwatch("check", tmp_path / "site.yml").stdout
    read = pd.read_csv(io.StringIO(bearingwatch("check", tmp_path / "site.yml", "--print", "scada").stdout))
    np.testing.assert_array_equal(read[[*SIGNALS[:4], "main_temperature"]], PLAIN[SIGNALS])


SHORT = {
    "wind_speed": "ws",
    "power": "pow",
    "rotor_speed": "rpm",
    "ambient_temperature": "tamb",
    "gearbox_temperature": "tmb",
}
DRAFTS = {
    "{turbine}.{signal}": LONG.set_axis(["Tagname", "TimeStamp", "Value"], axis=1).assign(DataQuality="Good"),
    "North/{turbine}/{signal}": LONG.assign(tag="North/" + LONG["tag"].str.replace(".", "/") + "/avg").replace(
        "gearbox_temperature", "Main bearing temp", regex=True
    ),
    "{signal}_{turbine}": WIDE.rename(columns={f"{s}_{unit}": f"{SHORT[s]}_{unit}" for s in SIGNALS for unit in FLEET}),
    "{turbine}_{signal}": WIDE.rename(columns={f"{s}_{unit}": f"{unit}_{s}" for s in SIGNALS for unit in FLEET}),
    None: MELTED,
}


@pytest.mark.parametrize("tags", DRAFTS)
def test_init_recognises_the_layout(tmp_path, tags):
    DRAFTS[tags].to_csv(tmp_path / "farm.csv", index=False)
    bearingwatch("init", tmp_path, "--from", tmp_path / "farm.csv")
    assert yaml.safe_load((tmp_path / "site.yml").read_text())["scada"].get("tags") == tags
    read = pd.read_csv(io.StringIO(bearingwatch("check", tmp_path / "site.yml", "--print", "scada").stdout))
    assert read["turbine"].tolist() == PLAIN["turbine"].tolist()
    np.testing.assert_array_equal(read.iloc[:, 2:], PLAIN[SIGNALS])


STAMPS = {
    "14-Mar-23": TIME.strftime("%d-%b-%y %H:%M:%S"),
    "3/14/23": TIME.strftime("%m/%d/%y %H:%M"),
    "a twelve-hour clock and a zone": TIME.tz_convert("America/New_York").strftime("%m/%d/%y %I:%M:%S %p %Z"),
    "CEST and CET": PARIS.strftime("%Y-%m-%d %H:%M %Z"),
    "Java": PARIS.strftime("%a %b %d %H:%M:%S %Z %Y"),
    "e-mail": TIME.strftime("%a, %d %b %Y %H:%M:%S GMT"),
    "UTC+1": (TIME + pd.Timedelta(hours=1)).strftime("%d.%m.%Y %H:%M (UTC+1)"),
}


@pytest.mark.parametrize("how", STAMPS)
def test_times_as_tools_write_them(tmp_path, how):
    assert_tidy(ingest(tmp_path, {"T01.csv": FLEET["T01"].assign(time=STAMPS[how])}), ["T01"])


def test_a_zone_of_several_meanings_is_settled_by_the_site_file(tmp_path):
    table = FLEET["T01"].assign(time=TIME.tz_convert("Asia/Shanghai").strftime("%Y-%m-%d %H:%M CST"))
    with pytest.raises(InputError, match="'CST' is not known, or has several meanings"):
        ingest(tmp_path, {"T01.csv": table})
    assert_tidy(ingest(tmp_path, {}, {"timezone": "Asia/Shanghai"}), ["T01"])


@pytest.mark.parametrize("form", ["%y-%m-%d %H:%M", "%y/%m/%d %H:%M"])
def test_a_short_year_that_may_come_first_is_refused(tmp_path, form):
    with pytest.raises(InputError, match="year first or last"):
        ingest(tmp_path, {"T01.csv": FLEET["T01"].assign(time=(TIME - pd.Timedelta(days=13)).strftime(form))[:144]})
    with pytest.raises(InputError, match="year first or last"):
        ingest(tmp_path, {"T01.csv": FLEET["T01"].assign(time=TIME.strftime(form))})
    assert_tidy(ingest(tmp_path, {}, {"time_format": form}), ["T01"])


def test_a_declared_step_keeps_sparse_rows_from_being_spread(tmp_path):
    assert len(ingest(tmp_path, {"T01.csv": FLEET["T01"][::6]}).fleet["T01"]) == 288
    assert len(ingest(tmp_path, {}, {"step_s": 600}).fleet["T01"]) == 48


@pytest.mark.parametrize("zeroed", [SIGNALS, SIGNALS[3:], [*SIGNALS[1:3], SIGNALS[4]]])
@pytest.mark.parametrize("unit", ["°C", "°F"])
def test_a_gap_filled_with_zeros_is_as_if_it_were_empty(tmp_path, zeroed, unit):
    table = FLEET["T01"].copy()
    table[SIGNALS[3:]] = table[SIGNALS[3:]] * 1.8 + 32 if unit == "°F" else table[SIGNALS[3:]]
    units = {"columns": {"ambient_temperature": {"unit": unit}}, "bearings": {"gearbox": {"unit": unit}}}
    results = []
    for filling in (np.nan, 0):
        table.loc[60:95, zeroed] = filling
        results.append((result := ingest(tmp_path, {"T01.csv": table}, units)).fleet["T01"])
    pd.testing.assert_frame_equal(*results)
    assert result.quality[["check", "rows"]].to_numpy().tolist() == [["zero_filled", 36]]


def test_a_calm_frosty_night_is_no_gap(tmp_path):
    table = FLEET["T01"].assign(ambient_temperature=FLEET["T01"]["ambient_temperature"] - 10)
    table.loc[60:95, SIGNALS[:4]] = 0
    assert ingest(tmp_path, {"T01.csv": table}).fleet["T01"].notna().all(axis=None)


def test_a_stated_rating_catches_a_power_spike_on_the_first_day(tmp_path):
    table = FLEET["T01"].assign(power=FLEET["T01"]["power"].mask(TIME[20] == TIME, 20_000))
    rows = ingest(tmp_path, {"T01.csv": table}, fatigue={"turbine": {"rated_power_kw": 2000}}).fleet["T01"]
    assert rows["power"].isna().to_numpy().nonzero()[0].tolist() == [20]


def stops(folder, logs, **events):
    for name, text in logs.items():
        (folder / name).write_text(text)
    table = ingest(folder, PLAIN, events={"files": "*.txt", **events}).events.table
    return [(row.unit, row.time, row.end) for row in table.itertuples()]


def test_a_status_lasts_until_its_turbines_next_even_in_another_file(tmp_path):
    logs = {
        "1.txt": "unit,time,event\nT01,2023-01-02,Grid fault\nT02,2023-01-03,In operation\n",
        "2.txt": "unit,time,event\nt1,2023-01-06,In operation\nT01,2023-01-05,Icing\n",
    }
    found = stops(tmp_path, logs, until_next=True, words={"in operation": []}, otherwise="stop")
    assert found == [("T01", day(1), day(4)), ("T01", day(4), day(5))]


def test_a_numeric_code_matches_whole(tmp_path):
    codes = ["20", "1020", "201", "E020 brake", "20.0", "3.20"]
    log = "unit,time,event\n" + "".join(f"T01,{day(n):%F},{code}\n" for n, code in enumerate(codes))
    found = stops(tmp_path, {"a.txt": log}, words={20: "stop"}, otherwise=[])
    assert [time for _, time, _ in found] == [day(0), day(3), day(4)]


def test_a_controllers_words_are_not_misread(tmp_path):
    statuses = ["OK", "Smoke detected", "OK", "Not running", "Running", "Failure", "OK"]
    log = "Turbine,Time,Status\n" + "".join(f"T01,{day(n):%F},{status}\n" for n, status in enumerate(statuses))
    (tmp_path / "status.csv").write_text(log)
    PLAIN.to_csv(tmp_path / "scada.csv", index=False)
    bearingwatch("init", tmp_path, "--from", tmp_path)
    read = pd.read_csv(io.StringIO(bearingwatch("check", tmp_path / "site.yml", "--print", "events").stdout))
    assert read["event"].tolist() == ["stop"] * 3
    assert pd.to_datetime(read["time"]).tolist() == [day(1), day(3), day(5)]


def test_a_long_table_gives_its_units_and_may_later_withdraw_a_reading(tmp_path):
    warm = LONG["tag"].str.endswith("temperature")
    table = LONG.assign(value=LONG["value"].mask(warm, LONG["value"] * 1.8 + 32), UOM=np.where(warm, "degF", ""))
    withdrawn = table[table["tag"] == "T01.gearbox_temperature"][7:8].assign(value="I/O Timeout")
    heat = ingest(tmp_path, {"1.csv": table, "2.csv": withdrawn}, AS_LONG).fleet["T01"]["gearbox_temperature"]
    np.testing.assert_allclose(heat, FLEET["T01"]["gearbox_temperature"].mask(heat.index == 7))


def test_no_turbine_is_made_of_a_date_a_delimiter_or_a_total(tmp_path):
    days = {f"T01_{day:%d.%m.%Y}.csv": rows for day, rows in FLEET["T01"].groupby(TIME.floor("D"))}
    titled = "Turbine:;T02;;;;\n" + FLEET["T02"].to_csv(index=False, sep=";")
    assert_tidy(ingest(tmp_path, days | {"export.csv": titled}))
    (other := tmp_path / "wide").mkdir()
    assert_tidy(ingest(other, WIDE.assign(power_sd_T01=5.0, power_total=1800.0), AS_WIDE), checks=["not_a_turbine"])
