"""Whole runs, through the command line and a real MLflow store."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import mlflow
import numpy as np
import pandas as pd
import pytest
from support import (
    CLOSED_FORM,
    ROOT,
    aliases,
    bearingwatch,
    browse,
    client,
    day,
    drifted,
    point_mlflow_at,
    raw_fleet,
    result,
    variant,
    write_site,
)

from bearingwatch.models.thermal.linear import Linear
from bearingwatch.pipelines.ingest import clock
from bearingwatch.pipelines.reporting import nodes as reporting
from bearingwatch.pipelines.session import open_catalog
from bearingwatch.simulation.exports import provide_fleet
from bearingwatch.simulation.fleet import FleetPlan
from bearingwatch.storage import workspace
from bearingwatch.storage.workspace import hold
from bearingwatch.training.search import ModelSearch

THERMAL, HEALTH = "farm.thermal.gearbox", "farm.health.gearbox"
FLEET = raw_fleet(3, 200)
FLEET["WT02"] = drifted(FLEET["WT02"], day(150), 0.15)


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("farm") / "site", FLEET | {"WT04": FLEET["WT01"].assign(power=np.nan)})
    summary = bearingwatch("run", site, "--quick").stdout
    return site, summary


@pytest.fixture
def site(first_night, tmp_path):
    """A copy of the workspace as the first night left it."""
    return shutil.copytree(first_night[0].parent, tmp_path / "copy") / "site.yml"


def test_the_first_night(site, first_night):
    assert f"{THERMAL}: version 1 promoted" in first_night[1]
    assert aliases(site) == aliases(site, HEALTH) == {"champion": 1, "challenger": 1}
    actions = result(site, "actions.csv")
    assert actions["unit"][:2].tolist() == ["WT02", "WT04"]
    assert actions["status"].tolist() == ["act", "no_data", "ok", "ok"]
    run = result(site, "run.json")
    assert (run["outcome"], run["models"]) == ("ok", {THERMAL: "1", HEALTH: "1"})
    assert run["problems"] == ["WT04 was set aside: power is empty in 100 % of its rows."]
    set_aside = result(site, "quality.csv").query("check == 'set_aside'")
    assert set_aside[["unit", "rows"]].to_numpy().tolist() == [["WT04", FLEET["WT01"]["time"].nunique()]]
    assert not result(site, "validation.json")["turbines"]["WT04"]["success"]
    folder = site.parent / "data/08_reporting/farm"
    assert 'href="data_docs.html"' in (folder / "report.html").read_text(encoding="utf-8")
    assert "WT04" in (folder / "data_docs.html").read_text(encoding="utf-8")
    assert "linear" in bearingwatch("models", "--workspace", site.parent).stdout


def test_the_runs_can_be_compared(site):
    store, parent = client(site), result(site, "run.json")["run_id"]
    run = store.get_run(parent)
    figures = result(site, "metrics.json")
    assert run.data.metrics == pytest.approx({name: figures[name] for name in run.data.metrics})
    assert {f"thermal.gearbox.nowcast.{role}.holdout_rmse_k" for role in ("champion", "baseline")} < set(
        run.data.metrics
    )
    assert len(run.data.metrics) < 40 < len(figures)
    assert {"report.html", "validation.json", "configuration"} <= {file.path for file in store.list_artifacts(parent)}
    runs = store.search_runs([run.info.experiment_id])
    assert {one.info.status for one in runs} == {"FINISHED"}
    families = {r.data.tags["family"]: r for r in runs if r.data.tags.get("mlflow.parentRunId") == parent}
    assert families["linear"].data.metrics.keys() == families["persistence"].data.metrics.keys()
    assert {"seed", "code_version", "data_fingerprint"} <= families["linear"].data.params.keys()
    files = {file.path for file in store.list_artifacts(families["heat_balance"].info.run_id)}
    assert files == {"coefficients.json", "residuals.png"}
    assert sum(r.data.tags.get("mlflow.parentRunId") == families["zscore"].info.run_id for r in runs) == 2


def test_the_runs_say_who_won_why_and_on_what_data(site):
    store, champion = client(site), client(site).get_model_version_by_alias(THERMAL, "champion")
    names = [run.info.run_name for run in store.search_runs(["1"])]
    assert len({name[:14] for name in names}) == len(names)
    runs = {run.data.tags["family"]: run for run in store.search_runs(["1"], "tags.level = 'family'")}
    marked = {tag: {f for f, run in runs.items() if run.data.tags[tag] == "true"} for tag in ("winner", "baseline")}
    assert marked["baseline"] == {"persistence", "heat_balance", "zscore"}
    assert marked["winner"] == {champion.tags["nowcast.family"], champion.tags["expected.family"], "zscore"}
    why = champion.tags["gate.reason"].split("; ")[0].removeprefix("nowcast: ")
    assert why in champion.description and why in runs["persistence"].data.tags["mlflow.note.content"]
    (data,) = runs["linear"].inputs.dataset_inputs
    assert (data.dataset.name, data.dataset.digest) == ("thermal.gearbox", champion.tags["data_fingerprint"])

    run = runs["zscore"].info.run_id
    trials = store.search_runs(["1"], f"tags.mlflow.parentRunId = '{run}'", order_by=["run_name"])
    losses = [trial.data.metrics["validation_loss"] for trial in trials]
    for name, values in {"tuning_loss": losses, "tuning_best_loss": np.minimum.accumulate(losses)}.items():
        assert {point.step: point.value for point in store.get_metric_history(run, name)} == dict(enumerate(values))
    assert len(store.get_metric_history(run, "validation_loss")) == 1


def test_a_family_that_lost_is_registered_through_mlflow_and_scores(site):
    point_mlflow_at(site)
    store = client(site)
    expected = store.get_model_version_by_alias(THERMAL, "champion").tags["expected.family"]
    for name, family in {THERMAL: "persistence", HEALTH: "zscore"}.items():
        (run,) = store.search_runs(["1"], f"tags.level = 'family' and tags.family = '{family}'")
        version = mlflow.register_model(f"models:/{run.outputs.model_outputs[0].model_id}", name).version
        store.set_registered_model_alias(name, "champion", version)
    before, said = result(site, "actions.csv"), bearingwatch("score", site).stdout
    assert result(site, "run.json")["models"] == {THERMAL: "2", HEALTH: "2"}
    assert "nowcast persistence" in (said := " ".join(said.split())) and f"expected {expected}" in said
    assert result(site, "actions.csv")["status"].equals(before["status"])
    model = mlflow.pyfunc.load_model(f"models:/{THERMAL}@champion")
    rows = model.input_example.tail(20)
    np.testing.assert_allclose(model.predict(rows)["nowcast"].tail(10), rows["bearing_temperature"].shift().tail(10))


@pytest.mark.parametrize("tagged", [True, False], ids=["logged now", "logged by an earlier release"])
def test_a_model_registered_under_the_wrong_name_is_explained_and_rolled_back(site, tagged):
    point_mlflow_at(site)
    store, place = client(site), ("--workspace", site.parent)
    (run,) = store.search_runs(["1"], "tags.level = 'family' and tags.family = 'persistence'")
    model_id, other_bearing = run.outputs.model_outputs[0].model_id, "farm.thermal.main"
    if not tagged:
        store.delete_logged_model_tag(model_id, "trained_for")
    for name in (other_bearing, HEALTH):
        store.set_registered_model_alias(name, "champion", mlflow.register_model(f"models:/{model_id}", name).version)
    cause = f"was trained for {THERMAL}"
    assert bearingwatch("models", *place).stdout.count(cause) == 2
    assert cause in bearingwatch("promote", other_bearing, 1, *place, status=2).stderr
    champions = open_catalog(site, site.parent).load("champions")
    assert (list(champions.by_key), [cause in one.message for one in champions.problems]) == (
        ["thermal.gearbox"],
        [True],
    )
    bearingwatch("rollback", HEALTH, *place)
    assert aliases(site, HEALTH)["champion"] == 1


def test_the_health_model_alone_gives_nearly_what_health_csv_holds(site):
    point_mlflow_at(site)
    frame = pd.concat(table.assign(turbine=unit) for unit, table in FLEET.items())
    frame = frame.rename(columns={"gearbox_temperature": "bearing_temperature"}).astype({"time": str})
    predicted = mlflow.pyfunc.load_model(f"models:/{HEALTH}@champion").predict(frame)
    both = result(site, "health.csv").merge(predicted, on=["date", "unit"])
    apart = (both["health_index_x"] - both["health_index_y"]).abs().dropna()
    assert (len(apart) > 450, apart.quantile(0.95) < 0.1, both["health_index_y"].max() > 0.6) == (True, True, True)


def test_a_second_run_registers_nothing_and_a_third_that_is_forced_keeps_the_champion(site):
    before = result(site, "alerts.csv")
    assert "nothing new" in bearingwatch("run", site, "--quick").stdout
    assert aliases(site) == aliases(site, HEALTH) == {"champion": 1, "challenger": 1}
    bearingwatch("run", site, "--quick", "--retune")
    assert aliases(site) == aliases(site, HEALTH) == {"champion": 1, "challenger": 2}
    pd.testing.assert_frame_equal(result(site, "alerts.csv"), before)


def test_the_champion_decides_the_next_score_and_a_rollback_undoes_that(site):
    point_mlflow_at(site)
    store, before = client(site), result(site, "health.csv")
    assert "What its promotion would change.** Sensitivity" in store.get_model_version(THERMAL, "1").description
    assert "Statuses that change" in bearingwatch("models", "--workspace", site.parent).stdout
    (run,) = store.search_runs(["1"], "tags.level = 'family' and tags.family = 'heat_balance'")
    version = mlflow.register_model(f"models:/{run.outputs.model_outputs[0].model_id}", THERMAL).version
    store.set_registered_model_alias(THERMAL, "champion", version)
    bearingwatch("score", site)
    moved = (result(site, "health.csv")["expected_c"] - before["expected_c"]).abs()
    assert (moved[before["date"] < "2023-05-30"].max(), moved.max() > 0.2) == (0, True)
    bearingwatch("rollback", THERMAL, "--workspace", site.parent)
    bearingwatch("score", site)
    pd.testing.assert_frame_equal(result(site, "health.csv"), before)


def test_a_change_to_the_limits_counts_at_the_next_score_and_costs_no_model(site):
    bearingwatch("score", variant(site, alerts={"min_watch_k": 3, "min_act_k": 5}))
    assert result(site, "run.json")["models"] == {THERMAL: "1", HEALTH: "1"}
    assert result(site, "actions.csv")["smallest_rise_k"].min() > 2


def test_a_worse_candidate_is_refused_and_an_alias_moved_by_hand_is_obeyed(site):
    families = CLOSED_FORM["families"] | {"thermal": CLOSED_FORM["families"]["thermal"] | {"linear": None}}
    bearingwatch("run", variant(site, training={"families": families}), "--quick")
    tags = client(site).get_model_version(THERMAL, "2").tags
    assert (aliases(site)["champion"], tags["gate.decision"]) == (1, "refused")
    assert "not better by more than the margin" in tags["gate.reason"]
    assert float(tags["nowcast.candidate.holdout_rmse_k"]) > float(tags["nowcast.incumbent.holdout_rmse_k"])

    client(site).set_registered_model_alias(THERMAL, "champion", "2")
    bearingwatch("run", site, "--quick", "--no-promote")
    assert aliases(site) == {"champion": 2, "challenger": 3}
    assert client(site).get_model_version(THERMAL, "3").tags["gate.decision"] == "awaiting promotion"
    assert result(site, "run.json")["models"][THERMAL] == "2"


def test_a_date_before_the_training_end_is_an_experiment(site):
    before = result(site, "run.json")
    assert "run --as-of" in bearingwatch("score", site, "--as-of", "2023-05-01", status=2).output
    bearingwatch("run", site, "--quick", "--as-of", "2023-05-01")
    assert (aliases(site), result(site, "run.json")) == ({"champion": 1, "challenger": 1}, before)
    assert result(site, "experiments/2023-05-01/health.csv")["date"].max() == "2023-04-30"


def test_cutting_the_data_leaves_health_csv_unchanged_before_the_cut(site):
    early = variant(site, train_until="2023-05-20")
    bearingwatch("run", early, "--quick")
    assert aliases(site)["champion"] == 2  # the first champion had seen data after train_until
    whole = result(site, "health.csv")
    assert whole.query("in_sample")["date"].max() == "2023-05-19"
    bearingwatch("score", early, "--as-of", "2023-06-25T07:30")
    pd.testing.assert_frame_equal(result(site, "health.csv"), whole[whole["date"] < "2023-06-25"], check_exact=True)


def test_a_dead_feed_is_noticed_by_the_clock(site):
    bearingwatch("score", variant(site, now="clock"), "--as-of", "2023-08-01", status=3)
    assert result(site, "actions.csv")["status"].tolist() == ["act", "no_data", "no_data", "no_data"]


def test_by_default_a_feed_that_stops_is_told_of_once_and_new_data_undo_it(site, monkeypatch):
    told, later = [], pd.Timestamp.now("UTC") + pd.Timedelta(days=3)
    monkeypatch.setattr(clock, "real_time", lambda: later)
    monkeypatch.setattr(reporting, "send", lambda _hook, _site, changes, _url, notice: told.append((changes, notice)))
    site = variant(site, webhook={"url": "http://127.0.0.1/unused"})
    for _ in range(2):
        assert "No new data have come since" in bearingwatch("score", site, status=3).stdout
    actions = result(site, "actions.csv")
    assert actions["status"].tolist() == ["act", "no_data", "no_data", "no_data"]
    assert set(actions["data_status"]) == {"stale"}
    ((changes, notice),) = told
    assert ([one["status"] for one in changes], "they end on 2023-07-20" in notice) == (["no_data"] * 2, True)
    with browse(site.parent / "data/08_reporting/farm/report.html") as page:
        age = page.locator("header #data-age").text_content()
        assert age == f"{(pd.Timestamp.now('UTC') - day(200)).days} days"

    next_hour = FLEET["WT01"].tail(6).assign(time=lambda rows: rows["time"] + pd.Timedelta(hours=1), turbine="WT01")
    next_hour.to_parquet(site.with_name("9.parquet"))
    bearingwatch("score", site)
    assert result(site, "actions.csv")["status"].tolist() == ["act", "no_data", "ok", "ok"]
    assert ([one["status"] for one in told[1][0]], told[1][1]) == (["ok"] * 2, "")


def test_a_model_that_is_not_promoted_leaves_the_live_results_alone(site):
    def live():
        files = [*site.parent.glob("data/08_reporting/farm/*.*"), site.parent / "data/07_model_output/farm/memory.json"]
        return {path.name: path.read_bytes() for path in files}

    before, in_fahrenheit = live(), {"files": "*.parquet", "columns": {"ambient_temperature": {"unit": "F"}}}
    said = bearingwatch("run", variant(site, scada=in_fahrenheit), "--quick", "--no-promote").stdout
    assert "The live results stay as they were" in said
    assert (live(), aliases(site)) == (before, {"champion": 1, "challenger": 2})
    assert result(site, "experiments/2023-07-20/run.json")["models"] == {THERMAL: "2", HEALTH: "2"}


def test_other_alert_settings_keep_the_champions(site):
    models = result(site, "run.json")["models"]
    bearingwatch("score", variant(site, alerts={"min_watch_k": 0.7}))
    assert result(site, "run.json")["models"] == models


def test_a_family_that_breaks_degrades_the_run_but_does_not_stop_it(site, monkeypatch):
    monkeypatch.setattr(Linear, "fit_change", lambda *_: 1 / 0)
    bearingwatch("run", site, "--quick", "--retune", status=3)
    assert "the family linear could not be trained" in result(site, "run.json")["problems"][0]
    assert result(site, "actions.csv")["status"][0] == "act"


def test_if_all_training_fails_the_champions_report_and_the_first_screen_says_so(site, monkeypatch):
    monkeypatch.setattr(ModelSearch, "hold", lambda *_: 1 / 0)
    bearingwatch("run", site, "--quick", "--retune", status=3)
    assert result(site, "run.json")["models"] == {THERMAL: "1", HEALTH: "1"}
    with browse(site.parent / "data/08_reporting/farm/report.html") as page:
        assert page.get_by_text(f"Training {THERMAL} failed").bounding_box()["y"] < 400


def test_a_family_from_outside_is_tuned_logged_and_gated_by_configuration_alone(tmp_path):
    def run(**thermal):
        families = CLOSED_FORM["families"] | {"thermal": CLOSED_FORM["families"]["thermal"] | thermal}
        site = write_site(tmp_path, fleet, training={"families": families})
        bearingwatch("run", site, "--quick")
        return site

    # A sensor in a heavy housing, whose readings have momentum.
    table = FLEET["WT01"][:10_000]
    fleet = {"WT01": table.assign(gearbox_temperature=table["gearbox_temperature"].ewm(span=12).mean())}
    run(linear=None)
    store = client(site := run(linear=None, momentum="outside.Momentum"))
    champion = store.get_model_version_by_alias(THERMAL, "champion")
    assert (int(champion.version), champion.tags["nowcast.family"]) == (2, "momentum")
    runs = store.search_runs([store.get_experiment_by_name("farm").experiment_id], "tags.family = 'momentum'")
    trials = {
        r.data.params["share"]: r.data.metrics["validation_loss"] for r in runs if r.data.tags["level"] == "trial"
    }
    (family,) = (r for r in runs if r.data.tags["level"] == "family")
    assert len(trials) == 2 and family.data.params["share"] == min(trials, key=trials.get)
    assert list(site.parent.glob("mlruns/**/code/outside.py"))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda site: FLEET["WT01"].drop(columns="power").to_parquet(site.with_name("9.parquet")),
            "9.parquet.*'power'",
        ),
        (lambda site: site.with_name("9.parquet").write_bytes(b"PAR1 cut short"), "9.parquet: cannot be read"),
        (lambda site: site.write_text(site.read_text() + "horizon_day: 3\n"), "site.yml.*\n.*'horizon_days'"),
    ],
    ids=["missing column", "unreadable file", "misspelt key"],
)
def test_bad_input_exits_2_and_changes_nothing(site, spoil, words):
    before = result(site, "run.json")
    shutil.rmtree(site.parent / "data/02_intermediate")  # or else a file's last good copy stands in for it
    spoil(site)
    assert pd.Series(bearingwatch("run", site, status=2).stderr).str.contains(words).item()
    assert (aliases(site), result(site, "run.json")) == ({"champion": 1, "challenger": 1}, before)


def test_a_workspace_in_use_exits_4(site):
    with hold(site.parent):
        assert "is in use by process" in bearingwatch("score", site, status=4).stderr
        assert "Waiting up to 0.1 s for process" in bearingwatch("score", site, "--wait", 0.1, status=4).stderr


def test_a_score_that_waits_goes_on_when_the_workspace_is_free(site, monkeypatch):
    before = result(site, "run.json")["run_id"]
    with ExitStack() as other_run:
        other_run.enter_context(hold(site.parent))
        monkeypatch.setattr(workspace, "_holder", lambda _: other_run.close())  # it ends as the wait is announced
        bearingwatch("score", site, "--wait", 60)
    assert result(site, "run.json")["run_id"] != before


def test_a_store_that_is_gone_does_not_take_the_local_champions_with_it(site):
    site.with_name("mlflow.db").unlink()
    bearingwatch("score", site, status=2)
    assert len(list(site.parent.glob("data/06_models/champions/*/*/weights.safetensors"))) == 2


def test_a_challenger_that_waits_for_a_person_is_not_registered_again(tmp_path):
    site = write_site(tmp_path, raw_fleet(1, 9), promotion="manual")
    for _ in range(2):
        bearingwatch("run", site, "--quick")
    assert (aliases(site), result(site, "run.json")["models"]) == ({"challenger": 1}, {THERMAL: "1"})


def test_a_site_too_young_to_train_says_so(tmp_path):
    site = write_site(tmp_path, raw_fleet(1, 2))
    bearingwatch("run", site)
    assert result(site, "actions.csv")["status"].tolist() == ["learning"]
    assert f"{THERMAL} was not trained" in result(site, "run.json")["problems"][0]


def test_backtest_gives_the_track_record_and_registers_nothing(site):
    site.with_name("log.csv").write_text("unit,time,event\nWT02,2023-07-15,failure\nWT03,2023-07-10,failure\n")
    logged = variant(site, events={"files": "log.csv"})
    bearingwatch("backtest", logged, "--quick", "--start", "2023-05-01", "--every", 45)
    failures = result(site, "backtest/failures.csv").set_index("unit")
    assert failures["outcome"].to_dict() == {"WT03": "missed", "WT02": "caught"}
    assert 15 < failures["lead_days"]["WT02"] < 42
    assert result(site, "backtest/days.csv").eval("date >= trained_until").all()
    limits, metrics = result(site, "backtest/limits.csv"), result(site, "backtest/metrics.json")
    for name in ("failures_caught", "false_alarms"):
        chosen = limits[name][limits["default"]].tolist()
        assert chosen == [metrics[f"backtest.{name}"], metrics[f"backtest.baseline.{name}"]]
    ours = limits.query("method == 'bearingwatch'")["share_on_alert"]
    assert ours.is_monotonic_decreasing
    assert ours.iloc[0] > ours.iloc[-1]
    with browse(site.parent / "data/08_reporting/farm/backtest/backtest.html") as page:
        assert page.locator("#failures .js-plotly-plot").count() == 2
        page.locator("#alarms summary", has_text="warned of a failure").click()
        page.wait_for_selector("#alarms .js-plotly-plot")
    assert aliases(site) == {"champion": 1, "challenger": 1}


#: Ends the process at its first attempt to look up or reach any host, before the attempt is made.
OFFLINE_KEDRO = """
import os, runpy, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        print(event, arguments, file=sys.stderr, flush=True)
        os._exit(99)

sys.addaudithook(watch)
runpy.run_module("kedro", run_name="__main__")
"""


def test_kedro_run_in_a_checkout_opens_no_connection(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    (tmp_path / "src").mkdir()
    site = tmp_path / "conf/simulated/site.yml"  # every family trains, and one bearing is enough for that
    site.write_text(site.read_text().replace("    gearbox: {neighbours: [gear_oil]}\n", ""))
    budget = "budgets.quick.trials=1,budgets.quick.trial_steps=50,budgets.quick.final_steps=50"

    def kedro(*arguments):
        command = [sys.executable, "-c", OFFLINE_KEDRO, "run", *arguments]
        # Libraries keep quiet when they see a test.
        plain = {name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH") if name in os.environ}
        return subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True)

    run = kedro("--params", f"quick=true,simulate.turbines=2,simulate.days=70,{budget}")
    assert run.returncode == 0, run.stderr
    assert "simulated.health.main: version 1 promoted" in run.stdout
    assert (tmp_path / "data/08_reporting/simulated/actions.csv").exists()
    for arguments, words in [(["--env", "epd"], "Did you mean 'edp'"), (["--params", "quik=true"], "'quick'")]:
        refused = kedro(*arguments)
        assert (refused.returncode, words in refused.stderr, "Traceback" in refused.stderr) == (2, True, False)


def test_help_and_physics_load_no_heavy_library():
    script = "import sys, bearingwatch.commands, bearingwatch.physics.heat; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"torch", "mlflow", "kedro", "pandas"}.isdisjoint(loaded)


def test_check_of_sound_exports_loads_no_library_that_it_does_not_use(tmp_path):
    provide_fleet(FleetPlan(turbines=1, days=20), tmp_path)
    (tmp_path / "site.yml").write_text("{name: one, scada: {files: scada/*.csv}}")
    command = [sys.executable, "-X", "importtime", "-m", "bearingwatch", "check", tmp_path / "site.yml"]
    checked = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in checked.stderr.splitlines()}
    assert "pandas" in loaded
    assert not {"torch", "mlflow", "optuna", "matplotlib"} & loaded
