"""Laboratory sheets, debris counts and trends, in any layout, give one table."""

import io

import pandas as pd
import pytest
import yaml
from support import bearingwatch, make_site, steady_rows

from bearingwatch.errors import InputError
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.indicators import read_indicators
from bearingwatch.simulation.fleet import FleetPlan, simulate

LAB = """\
Lab No,Unit ID,Sample Point,Date Sampled,Visc 40C (cSt),Iron (ppm),Zinc (ppm),Water (%),Status
1001,T-01,Main Bearing,02-Jan-2023,301.8,9999,800,<0.05,Normal
1002,T-01,Blade Bearing A,02-Jan-2023,150,900,810,0.3,Normal
1003,T-01,Main Bearing,03-Jan-2023,,> 2000,790,,Caution
"""
VALUES = [["iron_ppm", 2, 9999, ""], ["iron_ppm", 3, 2000, ">"], ["water_percent", 2, 0.05, "<"]]
COLUMNS = {"unit": "Unit ID", "time": "Date Sampled"}
PERIODS = {"T1": (pd.Timestamp("2023-01-01", tz="UTC"), pd.Timestamp("2024-01-01", tz="UTC"))}


def site_with(folder, text, **tables):
    (folder / "lab.csv").write_text(text)
    return make_site(**{key: {"files": "lab.csv", **spec} for key, spec in tables.items()}).located(folder / "site.yml")


def read(site):
    table, findings = read_indicators(site, ["T1"], ["gearbox", "main"])
    return table.assign(day=table["time"].dt.day), findings


def values(table):
    return table[["name", "day", "value", "bound"]].to_numpy().tolist()


@pytest.mark.parametrize("spell", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_wear_metals_and_water_in_a_grease_table_count_with_their_bounds(tmp_path, spell):
    grease = {"columns": COLUMNS | {"viscosity": "Visc 40C (cSt)"}, "components": {"Blade Bearing A": []}}
    table, findings = read(site := site_with(tmp_path, spell(LAB), grease=grease))
    assert (values(table), set(table["unit"] + table["bearing"]), findings) == (VALUES, {"T1main"}, [])
    samples, findings = read_grease(site, PERIODS, ["main"], None)
    assert (samples["damage"].tolist(), findings) == ([pytest.approx(0.1)], [])


@pytest.mark.parametrize("heading", ["Sample Point", "Where"])
def test_a_blade_bearings_sample_is_never_the_main_bearings(tmp_path, heading):
    grease = {"columns": COLUMNS | {"viscosity": "Visc 40C (cSt)"}}
    site = site_with(tmp_path, LAB.replace("Sample Point", heading), grease=grease)
    samples, (finding,) = read_grease(site, PERIODS, ["main"], None)
    assert (samples["damage"].tolist(), finding.signal) == ([pytest.approx(0.1)], "lab.csv, row 3")
    assert values(read(site)[0]) == VALUES


def test_a_sheet_without_viscosity_is_accepted(tmp_path):
    site = site_with(tmp_path, "unit,time,Fe\nT1,2023-01-02,40\n", grease={})
    assert values(read(site)[0]) == [["fe", 2, 40, ""]]
    samples, findings = read_grease(site, PERIODS, ["main"], None)
    assert (len(samples), findings) == (0, [])


def test_a_wide_table_gives_its_measurements_or_those_that_are_mapped(tmp_path):
    table, _ = read(site_with(tmp_path, LAB, indicators={"columns": COLUMNS}))
    assert set(table["name"]) == {"visc_40c_cst", "iron_ppm", "zinc_ppm", "water_percent"}
    table, _ = read(site_with(tmp_path, LAB, indicators={"columns": COLUMNS | {"iron": "Iron (ppm)"}}))
    assert set(table["name"]) == {"iron"}


def test_a_unit_in_the_cells_is_dropped_and_mixed_units_are_named(tmp_path):
    text = "unit,time,iron,water\nT1,2023-01-02,40 ppm,<0.05 %\nT1,2023-01-03,55PPM,900 ppm\n"
    table, findings = read(site_with(tmp_path, text, indicators={"bearing": "main"}))
    assert values(table) == [["iron", 2, 40, ""], ["iron", 3, 55, ""]]
    assert sorted(found.signal for found in findings) == ["lab.csv, row 2", "lab.csv, row 3"]


def test_a_long_table_carries_its_own_limits_unless_the_site_file_gives_them(tmp_path):
    text = "unit,time,name,value,watch,act\nT1,2023-01-02,Particles,7,,\nT1,2023-01-02,Iron (ppm),<5,100,200\n"
    spec = {"bearing": "gearbox", "counters": ["particles", "chips"], "limits": {"Iron (ppm)": {"act": 300}}}
    table, findings = read(site_with(tmp_path, text, indicators=spec))
    assert table[["bearing", "name", "value", "counter", "watch", "act"]].fillna(0).to_numpy().tolist() == [
        ["gearbox", "iron_ppm", 5, False, 100, 300],
        ["gearbox", "particles", 7, True, 0, 0],
    ]
    assert [(found.check, found.signal) for found in findings] == [("unknown_indicator", "chips")]


def test_each_value_that_cannot_be_used_is_named_by_its_row(tmp_path):
    rows = ["T1,main,2023-01-02,1", "T1,main,2023-01-03,2", "T9,main,2023-01-02,3", "T1,,2023-01-02,4"]
    rows += ["T1,yaw,2023-01-02,5", "T1,main,soon,6", "T1,main,2023-01-04,spilt", "T1,main,2023-01-05,"]
    table, findings = read(site_with(tmp_path, "\n".join(["unit,bearing,time,iron", *rows]), indicators={}))
    assert table["value"].tolist() == [1, 2]
    assert sorted(found.signal for found in findings) == [f"lab.csv, row {row}" for row in range(4, 9)]
    with pytest.raises(InputError, match="no column of numbers"):
        read(site_with(tmp_path, "unit,time,remark\nT1,2023-01-02,fine\n", indicators={}))


def test_init_drafts_a_laboratorys_sheet_and_a_counter(tmp_path):
    steady_rows(500, main_temperature=40.0).to_csv(tmp_path / "T1.csv", index=False)
    pd.read_csv(io.StringIO(LAB)).drop(columns="Visc 40C (cSt)").to_csv(tmp_path / "lab.csv", index=False)
    days = pd.date_range("2023-01-01", periods=9)
    counts = pd.DataFrame(
        {"turbine": "T1", "component": "Gearbox", "date": days, "tag": "Particles", "value": range(9)}
    )
    counts.to_csv(tmp_path / "counts.csv", index=False)
    bearingwatch("init", tmp_path, "--from", tmp_path)
    site = tmp_path / "site.yml"
    assert yaml.safe_load(site.read_text())["indicators"][0]["counters"] == ["particles"]
    table = pd.read_csv(io.StringIO(bearingwatch("check", site, "--print", "indicators").stdout))
    assert list(table) == ["unit", "bearing", "time", "name", "value"]
    assert table.groupby(["bearing", "name"])["value"].max().to_dict() == {
        ("gearbox", "particles"): 8,
        ("main", "iron_ppm"): 9999,
        ("main", "water_percent"): 0.05,
    }


def test_only_the_simulated_bearings_that_wear_shed_metal():
    fleet = list(simulate(FleetPlan(turbines=3, days=400)))
    assert [turbine.grease["iron_ppm"].max() > 1500 for turbine in fleet] == [False, False, True]
    assert [turbine.debris["particles"].diff().tail(7).median() > 20 for turbine in fleet] == [False, True, False]
