"""The suites of expectations: the shipped ones, the user's own, and what a night validates."""

import json
import subprocess
import sys

import great_expectations as gx
import numpy as np
import pandas as pd
import pytest
from support import ROOT, browse, day, steady_rows, write_site

from bearingwatch.errors import InputError
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.pipelines.session import open_catalog, run_pipeline
from bearingwatch.quality import validation
from bearingwatch.quality.flags import possible_range
from bearingwatch.quality.suites import BETWEEN, NOT_NULL, Rule, read_suites
from bearingwatch.site.loading import load_site

SHIPPED = ROOT / "conf/base/expectations"
COOL = gx.expectations.ExpectColumnValuesToBeBetween


def own_suite(folder, *expectations, table="scada"):
    """As Great Expectations itself writes one."""
    (path := folder / "conf/local/expectations" / f"{table}.json").parent.mkdir(parents=True, exist_ok=True)
    gx.get_context(mode="ephemeral")
    path.write_text(json.dumps(gx.ExpectationSuite("mine", list(expectations)).to_json_dict()))
    return path


def ingested(folder, table, **settings):
    return ingest_in_memory(load_site(write_site(folder, {"sound": steady_rows(50), "T": table}, **settings)), folder)


def test_the_shipped_files_are_suites_whose_ranges_are_those_of_cleaning():
    for path in SHIPPED.iterdir():
        assert gx.ExpectationSuite(**json.loads(path.read_text())).expectations
    ranges = {
        r.column: (r.kwargs["min_value"], r.kwargs["max_value"])
        for r in read_suites(SHIPPED)["scada"]
        if r.type == BETWEEN
    }
    assert len(ranges) == 5 and ranges == {column: possible_range(column) for column in ranges}


@pytest.mark.parametrize(
    ("signal", "value", "rows", "faulty", "set_aside"),
    [
        ("power", np.nan, 46, True, True),
        ("power", np.nan, 44, False, False),
        ("ambient_temperature", 283.0, 26, True, True),
        ("ambient_temperature", 283.0, 24, False, False),
        ("gearbox_temperature", -999.0, 50, True, False),
    ],
)
def test_a_dead_driver_sets_its_turbine_aside_and_a_dead_bearing_sensor_does_not(
    tmp_path, signal, value, rows, faulty, set_aside
):
    table = steady_rows(50)
    table.loc[: rows - 1, signal] = value
    survey = ingested(tmp_path, table).survey
    assert (list(survey.validations["T"].faults), list(survey.set_aside)) == ([signal] * faulty, ["T"] * set_aside)


@pytest.mark.parametrize(
    "rule",
    [
        Rule(type=BETWEEN, kwargs={"column": "a", "max_value": 0.7, "mostly": 0.7}),
        Rule(type=NOT_NULL, kwargs={"column": "a", "mostly": 0.7}),
        Rule(
            type="expect_column_pair_values_a_to_be_greater_than_b",
            kwargs={"column_A": "a", "column_B": "b", "mostly": 0.3},
        ),
        Rule(type="expect_column_mean_to_be_between", kwargs={"column": "a", "max_value": 0.5}),
        Rule(type="expect_column_values_to_be_unique", kwargs={"column": "number"}),
    ],
    ids=lambda rule: rule.type,
)
def test_each_unit_of_a_batch_gets_the_verdict_that_it_would_get_alone(rule, monkeypatch):
    monkeypatch.setattr(validation, "_BATCH_ROWS", 50)
    rng, tables = np.random.default_rng(1), {}
    for number in range(6):
        table = pd.DataFrame(rng.random((20, 2)), columns=["a", "b"]).mask(rng.random((20, 2)) < 0.3)
        tables[f"T{number}"] = table.assign(number=np.arange(20) % (18 + number))
    (found,) = validation.validate([rule], tables.items(), "turbine")
    source = gx.get_context(mode="ephemeral").data_sources.pandas_default
    expectation = gx.ExpectationSuite("one", [{"type": rule.type, "kwargs": rule.kwargs}]).expectations[0]
    alone = [source.read_dataframe(table).validate(expectation).success for table in tables.values()]
    assert [rule.is_met(found.by_unit[unit]) for unit in tables] == alone
    assert set(alone) == {True, False}


@pytest.mark.parametrize(
    ("severity", "checks"), [("critical", ["set_aside"]), ("warning", ["unmet_expectation"]), ("info", [])]
)
def test_the_severity_of_ones_own_expectation_says_what_follows(tmp_path, severity, checks):
    own_suite(tmp_path, COOL(column="power", max_value=1000, severity=severity))
    data = ingested(tmp_path, steady_rows(50, power=1200.0))
    assert data.quality[["unit", "check"]].to_numpy().tolist() == [["T", check] for check in checks]
    assert data.survey.usable == ["T"] * (severity != "critical") + ["sound"]


def test_a_critical_expectation_on_a_small_table_sets_aside_only_its_rows(tmp_path):
    rows = {"unit": "T", "time": pd.date_range(day(0), periods=4, freq="h"), "rms_h": [0.1, 9.0, 0.1, 0.1]}
    pd.DataFrame(rows).to_csv(tmp_path / "vibration.csv", index=False)
    (tmp_path / "log.csv").write_text("unit,time,event\nT,2023-01-01 01:00,regrease\nT,2023-01-01 02:00,stop\n")
    own_suite(tmp_path, COOL(column="rms", max_value=5), table="vibration")
    own_suite(tmp_path, gx.expectations.ExpectColumnValuesToBeInSet(column="event", value_set=["stop"]), table="events")
    data = ingested(tmp_path, steady_rows(50), vibration={"files": "vibration.csv"}, events={"files": "log.csv"})
    assert data.vibration["rms_h"].isna().tolist() == [False, True, False, False]
    assert data.events.table["event"].tolist() == ["stop"]
    assert data.quality.query("check == 'failed_validation'")["rows"].tolist() == [1, 1]


def test_an_expectation_on_a_column_that_is_not_there_is_named_and_sets_nothing_aside(tmp_path):
    own_suite(tmp_path, COOL(column="powr", max_value=1000))
    data = ingested(tmp_path, steady_rows(50))
    assert data.quality[["signal", "check"]].to_numpy().tolist() == [["scada powr", "expectation_not_run"]]
    assert len(data.survey.usable) == 2


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("scada", "{"),
        ("scada", '{"expectations": [{"type": "expect_miracles"}]}'),
        ("scada", f'{{"expectations": [{{"type": "{BETWEEN}", "kwargs": {{"column": "power", "max": 1}}}}]}}'),
        ("scada", f'{{"expectations": [{{"type": "{NOT_NULL}", "severity": "grave"}}]}}'),
        ("scda", '{"expectations": []}'),
    ],
)
def test_a_bad_suite_is_refused_by_its_file(tmp_path, name, content):
    (path := own_suite(tmp_path, table=name)).write_text(content)
    with pytest.raises(InputError) as refusal:
        ingested(tmp_path, steady_rows(50))
    assert refusal.value.parts[0].startswith(str(path))


@pytest.mark.parametrize("group_days", [1, 1000])
def test_a_night_validates_its_new_rows_and_judges_the_whole_record(tmp_path, monkeypatch, group_days):
    monkeypatch.setattr("bearingwatch.pipelines.ingest.validation._GROUP_DAYS", group_days)

    def night(days):
        site = write_site(tmp_path, {"sound": steady_rows(144 * 4)[: 144 * days], "T": table[: 144 * days]})
        run_pipeline("ingest", site, tmp_path)
        survey = open_catalog(site, tmp_path).load("survey")
        return survey.record["great_expectations"]["results"][-1]["result"]["element_count"], list(survey.set_aside)

    own_suite(tmp_path, COOL(column="power", max_value=1000, mostly=0.7))
    table = steady_rows(144 * 4)
    table.loc[144 * 2 : 144 * 3 - 1, "power"] = 1200.0
    assert [night(2), night(3), night(4)] == [(576, []), (288, ["T"]), (288, [])]
    table.loc[144 * 3 :, "power"] = 1200.0  # the last day is exported again, with other values
    assert night(4) == (576, ["T"])


def test_the_data_docs_keep_text_as_text_and_an_hourly_score_does_without_them(tmp_path):
    rows, name = steady_rows(150), "<img src=x>"
    known = gx.expectations.ExpectColumnValuesToBeInSet(column="turbine", value_set=["T"], severity="warning")
    own_suite(tmp_path, known)
    run_pipeline("ingest", site := write_site(tmp_path, {"T": rows[:140], name: rows[:140]}), tmp_path)
    survey = open_catalog(site, tmp_path).load("survey")
    *_, mine = survey.record["great_expectations"]["results"]
    assert (mine["expectation_config"]["kwargs"]["value_set"], mine["success"]) == (["T"], False)
    assert (mine["result"]["unexpected_count"], mine["result"]["details"]["failing_units"]) == (140, [name])
    (tmp_path / "docs.html").write_text(survey.validated.data_docs, encoding="utf-8")
    with browse(tmp_path / "docs.html") as page:
        assert name in page.inner_text("body") and page.locator("img").count() == 0

    write_site(tmp_path, {"T": rows, name: rows})  # past midnight
    script = """
import pathlib, sys
from bearingwatch.pipelines.session import open_session
open_session(site := pathlib.Path(sys.argv[1]), site.parent).run_quietly(pipeline_names=["score"], tags=["ingest"])
print("great_expectations" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script, site], text=True).split()[-1] == "False"
    later = open_catalog(site, tmp_path).load("survey")
    assert (later.validated, later.extents["T"].rows) == (survey.validated, 150)
