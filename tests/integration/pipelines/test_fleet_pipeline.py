"""Whole runs on sites that have vibration or grease samples."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from types import ModuleType

import mlflow
import nbformat
import numpy as np
import pandas as pd
import pytest
import urllib3
import yaml
from nbclient import execute
from servers import HOST, free_port, serving
from support import (
    CLOSED_FORM,
    PUBLIC_DATA,
    ROOT,
    bearingwatch,
    browse,
    client,
    day,
    needs_public_data,
    point_mlflow_at,
    result,
)

import bearingwatch as bw
from bearingwatch.api import frames
from bearingwatch.pipelines.options import base_parameters


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    bearingwatch("simulate", folder, "--turbines", 5, "--days", 400)
    site = folder / "site.yml"
    site.write_text(yaml.safe_dump(yaml.safe_load(site.read_text()) | {"name": "farm", "training": CLOSED_FORM}))
    bearingwatch("run", site, "--quick")
    return site


def test_two_sources_make_one_row_and_a_healthy_bearing_gets_no_date(fleet):
    actions = result(fleet, "actions.csv").set_index(["unit", "bearing"])
    assert len(actions) == 10
    both, healthy = actions.loc["WT02", "gearbox"], actions.loc["WT01", "gearbox"]
    assert (both["rank"], both["status"], both["life_basis"]) == (1, "act", "uncalibrated")
    assert "Temperature: " in both["reason"] and "Vibration (" in both["reason"]
    assert both["rul_p05_h"] < 24 * 48 / 7 < both["rul_p95_h"]  # the simulator's truth
    assert (healthy["life_basis"], pd.isna(healthy["rul_p50_h"])) == ("no_degradation", True)
    assert healthy["life_basis"] == "no_degradation"
    assert not result(fleet, "health.csv").duplicated(["date", "unit", "bearing"]).any()


def test_a_temperature_alert_gets_a_life_without_vibration(fleet):
    row = result(fleet, "actions.csv").set_index(["unit", "bearing"]).loc["WT05", "main"]
    assert row["life_basis"] == "uncalibrated"
    truth = 24 * (10 - 2.8) / 0.1  # it is 2.8 K warm, and gains 0.1 K a day
    assert row["rul_p05_h"] < truth < np.nan_to_num(row["rul_p95_h"], nan=np.inf)
    assert truth / 2.5 < row["rul_p50_h"] < 2.5 * truth


def test_main_bearings_get_their_fatigue(fleet):
    actions, metrics = result(fleet, "actions.csv").set_index(["bearing", "unit"]), result(fleet, "metrics.json")
    assert actions.loc["gearbox", "life_used"].isna().all()
    assert actions.loc["main", "life_used"].between(1e-5, 0.1).all()
    assert actions.loc["main", "life_used"].idxmin() == "WT03"  # which was replaced
    assert "2024-06-20" < actions.loc[("main", "WT01"), "regrease_due"] <= "2024-06-30"  # half a year on, or sooner
    assert (
        metrics["fatigue.grease.champion.holdout_grease_rmse"]
        < metrics["fatigue.grease.baseline.holdout_grease_rmse"] / 2
    )
    mlflow.set_tracking_uri(f"sqlite:///{fleet.parent}/mlflow.db")
    model = mlflow.pyfunc.load_model("models:/farm.fatigue@champion")
    assert model.predict(model.input_example)["fatigue_damage"].diff().min() >= 0


def test_in_one_new_process_without_bearingwatch_every_champion_repeats_its_predictions(fleet):
    script = f"""
import pathlib, sys, mlflow, pandas as pd
sys.path = [entry for entry in sys.path if not pathlib.Path(entry, "bearingwatch/__init__.py").exists()]
for name in {list(result(fleet, "run.json")["models"])}:
    folder = pathlib.Path(mlflow.artifacts.download_artifacts(f"models:/{{name}}@champion"))
    given, logged = (pd.read_parquet(folder / f"artifacts/reference/{{n}}.parquet") for n in ("input", "predictions"))
    assert logged.iloc[:, -1].count()
    pd.testing.assert_frame_equal(mlflow.pyfunc.load_model(f"models:/{{name}}@champion").predict(given), logged)
assert not {{"pytorch_lightning", "kedro"}} & sys.modules.keys()
"""
    settings = {"MLFLOW_TRACKING_URI": client(fleet).tracking_uri, "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True, cwd=fleet.parent)


def test_each_model_carries_the_code_of_its_own_task_and_requires_pytorch_only_if_that_uses_it(fleet):
    for code in (copies := list(fleet.parent.glob("mlruns/farm/models/*/artifacts/code"))):
        assert not {"web", "alerts", "readers", "pipelines", "tasks"} & {path.name for path in code.glob("*/*")}
        description = (code.parent / "artifacts/model/model.json").read_text()
        for task in ("life", "fatigue"):
            assert (code / "bearingwatch/models" / task).exists() == (f"models.{task}." in description)
        source = "".join(path.read_text(encoding="utf-8") for path in code.rglob("*.py"))
        assert ("torch==" in code.with_name("requirements.txt").read_text()) == ("import torch" in source)
    assert len(copies) > 6


def test_what_if_prints_a_table_and_draws_the_curves(fleet):
    options = ["--unit", "WT01", "--regrease-days", 365, "--temperature-offset", -5]
    said = bearingwatch("what-if", fleet, *options).stdout
    assert "regrease every 365 days" in said and "10 % of such bearings fail" in said and "INFO" not in said
    assert np.sign(result(fleet, "what_if.csv")["change_years"]).tolist() == [0, -1, 1]
    assert (fleet.parent / "data/08_reporting/farm/what_if.png").read_bytes().startswith(b"\x89PNG")
    assert "Did you mean 'WT01'" in bearingwatch("what-if", fleet, "--unit", "wt01", status=2).stderr


def test_the_report_draws_the_fan(fleet):
    with browse(fleet.parent / "data/08_reporting/farm/report.html") as page:
        page.locator("#actions .open").first.click()
        legend = page.locator(".detail .legendtext").all_text_contents()
        assert "Forecast, 5–95 %" in legend and any(name.startswith("Vibration (") for name in legend)
        assert "Predicted life, days" in page.locator(".detail").text_content()
        page.get_by_role("link", name="All bearings").click()
        page.fill("#filter", "WT01 main")
        page.locator("#actions .open:visible").click()
        legend = page.locator(".detail:visible .legendtext").all_text_contents()
        assert "Samples" in legend and "Rating life used" not in legend  # the bearing's data are assumed


def test_a_served_model_takes_offsets_and_refuses_a_malformed_request(fleet):
    store, uri, port = f"sqlite:///{fleet.parent}/mlflow.db", "models:/farm.thermal.gearbox@champion", free_port()
    mlflow.set_tracking_uri(store)
    model = mlflow.pyfunc.load_model(uri)
    rows = model.input_example.tail(30)

    def ask(frame):
        body = {"dataframe_records": frame.to_dict("records")}
        answer = urllib3.request("POST", f"http://{HOST}:{port}/invocations", json=body, timeout=60)
        return answer.status, json.loads(answer.data, parse_constant=pytest.fail)  # NaN is not JSON

    options = ["--model-uri", uri, "--host", HOST, "--port", port, "--env-manager", "local"]
    with serving(port, "mlflow", "models", "serve", *options, env={"MLFLOW_TRACKING_URI": store}):
        local = pd.to_datetime(rows["time"]).dt.tz_convert("Asia/Kolkata").map(pd.Timestamp.isoformat)
        status, answer = ask(rows.assign(time=local.where(rows.index % 2 == 0, rows["time"])))
        assert status == 200
        np.testing.assert_allclose(pd.DataFrame(answer["predictions"]), model.predict(rows))
        for words, malformed in {
            "power": rows.drop(columns="power"),
            "is not an ISO 8601 time": rows.assign(time="03/04/2023"),
            "Give °C": rows.assign(ambient_temperature=rows["ambient_temperature"] + 273.15),
        }.items():
            status, answer = ask(malformed)
            assert (status, words in answer["message"]) == (400, True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_and_runs(fleet, path, tmp_path):
    notebook, workspace = nbformat.read(path, 4), shutil.copytree(fleet.parent, tmp_path / "copy")
    assert not any(cell.get("outputs") for cell in notebook.cells)
    (given,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    given.source = "SITE, WORKSPACE, MODEL = 'site.yml', '.', 'farm.thermal.gearbox'"
    outputs = [output for cell in execute(notebook, cwd=workspace).cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)


@pytest.fixture(scope="module")
def manual(fleet, tmp_path_factory):
    """What the examples in docs/how-to/python.md leave, when they fit only the families that the fleet was run with."""
    folder, module = tmp_path_factory.mktemp("manual"), ModuleType("manual")
    shutil.copytree(fleet.parent, folder / "demo")
    parameters = frames.merged(base_parameters(), CLOSED_FORM)
    parameters["families"] = {k: {n: p for n, p in named.items() if p} for k, named in parameters["families"].items()}
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/python.md").read_text(encoding="utf-8"), re.DOTALL
    )
    with pytest.MonkeyPatch.context() as patch, chdir(folder):
        patch.setattr(frames, "base_parameters", lambda: parameters)
        patch.setitem(sys.modules, "manual", module)
        exec("\n".join(examples), vars(module))
    return module


def test_a_result_holds_what_the_files_do(manual):
    for name in ("actions", "health"):
        own, written = getattr(manual.result, name), pd.read_csv(manual.result.folder / f"{name}.csv")
        assert list(own) == list(written)
        assert own[["unit", "bearing", "status"]].equals(written[["unit", "bearing", "status"]])
    assert manual.result.actions.loc[0, ["unit", "bearing", "status"]].tolist() == ["WT02", "gearbox", "act"]
    assert not manual.result.degraded


def test_a_site_says_what_it_cannot_do(manual, tmp_path):
    fresh = bw.open_site(manual.site.path, workspace=tmp_path / "new")
    for words, ask in {
        "Did you mean 'scada'": lambda: manual.site.load("scadda"),
        "'survey' is not a table": lambda: manual.site.load("survey"),
        "Call `run` first": lambda: fresh.load("actions"),
        "'soon' is not a date": lambda: fresh.score(as_of="soon"),
        "regrease_days: is out of range": lambda: fresh.what_if(regrease_days=0),
        "cannot be read": lambda: bw.open_site(tmp_path / "site.yml"),
    }.items():
        with pytest.raises(bw.UserError, match=words):
            ask()


def test_a_table_loads_alike_before_and_after_the_first_run(manual, tmp_path):
    pd.testing.assert_frame_equal(bw.open_site(manual.site.path, tmp_path).load("scada"), manual.scada)
    assert manual.scada.groupby("turbine").size().between(0.95 * 400 * 144, 400 * 144).tolist() == [True] * 5
    assert set(manual.site.load("trajectories")["unit"]) == set(manual.scada["turbine"])


def test_the_monitor_gives_the_pipelines_days_and_leaves_no_file(fleet, tmp_path):
    scada, events = pd.concat(map(pd.read_csv, fleet.parent.glob("scada/*"))), pd.read_csv(fleet.parent / "events.csv")
    with chdir(tmp_path):
        monitor = bw.TemperatureMonitor("main", quick=True, settings={"training": CLOSED_FORM}).fit(scada, events)
        days = pickle.loads(pickle.dumps(monitor)).assess(scada)
    whole = result(fleet, "health.csv").query("bearing == 'main'").reset_index(drop=True)
    pd.testing.assert_frame_equal(days.drop(columns="status"), whole.drop(columns="status"))
    assert set(days["unit"][days["status"] != whole["status"]]) <= {"WT05"}  # the pipeline has its iron too
    assert {"ok", "watch", "act", "learning"} <= set(days["status"])
    assert not any(tmp_path.iterdir())


def test_the_monitors_status_of_a_day_needs_no_later_row(manual):
    earlier = manual.monitor.assess(manual.scada[manual.scada["time"] < day(380)])
    pd.testing.assert_frame_equal(earlier, manual.days[: 5 * 380])


def test_the_life_model_gives_the_registered_models_hours(manual):
    rows = manual.vibration
    age = (rows["time"] - rows.groupby("unit")["time"].transform("min")) / pd.Timedelta(hours=1)
    mlflow.set_tracking_uri(manual.site.tracking_uri)
    champion = mlflow.pyfunc.load_model("models:/farm.life@champion")
    registered, own = champion.predict(rows.assign(age_h=age).drop(columns="time")), manual.life.predict(rows)
    pd.testing.assert_frame_equal(own.drop(columns="p_failure"), registered.drop(columns="p_failure"))
    assert (own["p_failure"] < registered["p_failure"]).all()  # within 14 days, and within 30


def test_a_rig_with_failures_is_calibrated_and_its_model_matches_the_list(tmp_path):
    rng, tables = np.random.default_rng(0), []
    for number, share in enumerate([1] * 5 + [0.9, 0.3]):
        used = np.linspace(0, share, 80)
        rms = (1 + 25 * (used - 0.6).clip(0) ** 2) * rng.lognormal(0, 0.03, 80)
        tables.append(pd.DataFrame({"unit": f"B{number}", "age_h": used * rng.uniform(800, 1200), "rms": rms}))
    pd.concat(tables).to_csv(tmp_path / "rig.csv", index=False)
    off = dict.fromkeys(["curve_fit", "bayesian", "robust_bayesian", "hazard_network", "xtfc", "forest"])
    vibration = {"files": "rig.csv", "run_to_failure": True, "still_running": ["B5", "B6"]}
    (site := tmp_path / "site.yml").write_text(
        yaml.safe_dump({"name": "farm", "vibration": vibration, "training": {"families": {"life": off}}})
    )
    bearingwatch("run", site, "--quick")

    actions = result(site, "actions.csv")
    assert actions[["unit", "status", "life_basis"]].to_numpy().tolist() == [
        ["B5", "act", "calibrated"],
        ["B6", "ok", "no_degradation"],
    ]
    assert result(site, "life_families.csv")["family"].tolist() == ["age_only", "blend"]
    point_mlflow_at(tmp_path / "site.yml")
    predicted = mlflow.pyfunc.load_model("models:/farm.life@champion").predict(pd.concat(tables[5:]))
    assert predicted["rul_p50_h"].tolist() == pytest.approx(actions["rul_p50_h"].tolist(), rel=1e-3)
    with browse(tmp_path / "data/08_reporting/farm/report.html") as page:
        assert page.locator("#calibration .legendtext").all_text_contents() == ["Ideal", "blend", "age_only"]


def test_a_slow_rise_is_beyond_the_horizon_and_a_silent_bearing_is_not_ok(tmp_path):
    days = np.arange(0, 3000, 10)
    slow = pd.DataFrame({"unit": "slow", "time": [day(n - 3000) for n in days], "rms": 1 + days / 5000})
    pd.concat([slow, slow[:20].assign(unit="silent")]).to_csv(tmp_path / "v.csv", index=False)
    (site := tmp_path / "site.yml").write_text("name: farm\nvibration: {files: v.csv}\n")
    bearingwatch("run", site)
    slow, silent = result(site, "actions.csv").itertuples()
    assert (slow.status, slow.life_basis, np.isnan(slow.rul_p50_h)) == ("watch", "beyond_horizon", True)
    assert (silent.status, silent.life_basis) == ("no_data", "not_estimable")


def run_public(name, workspace, *options):
    bearingwatch("run", ROOT / "conf" / name / "site.yml", "--workspace", workspace, "--data", PUBLIC_DATA, *options)
    folder = workspace / "data/08_reporting" / name.replace("_", "-")
    return pd.read_csv(folder / "actions.csv"), pd.read_csv(folder / "health.csv")


@needs_public_data
def test_the_failing_ims_bearing_leads_a_day_before_the_end(tmp_path):
    actions, health = run_public("ims", tmp_path, "--as-of", "2004-02-18T06:22")
    assert actions.iloc[0][["bearing", "status"]].tolist() == ["bearing1", "act"]
    assert set(health.query("date <= '2004-02-15'")["status"]) == {"ok"}


@needs_public_data
def test_the_wind_turbine_bearing_is_on_watch_ten_days_before_its_end_and_act_at_it(tmp_path):
    actions, health = run_public("wind_turbine_hss", tmp_path)
    statuses = health.set_index("date")["status"]
    assert actions["status"].tolist() == ["act"]
    assert set(statuses.iloc[:20]) == {"ok"}
    assert set(statuses["2013-04-14":]) <= {"watch", "act"}
