"""No bad night installs a bad model, loses a good one or hides that it failed."""

import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import outside
import pandas as pd
import pytest
from outside_sklearn import Ridge
from rig import write_rig
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.preprocessing import FunctionTransformer
from skops.io.exceptions import UntrustedTypesFoundException
from support import (
    aliases,
    bearingwatch,
    cleaned,
    client,
    day,
    event_log,
    make_site,
    point_mlflow_at,
    raw_fleet,
    result,
    write_site,
)

from bearingwatch.models.estimator import Estimator
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.models.thermal.persistence import Persistence
from bearingwatch.pipelines.fatigue import main_bearings
from bearingwatch.tasks.base import Score
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.fits import Entry
from bearingwatch.tasks.thermal import ThermalTask, weekly_scatter
from bearingwatch.tracking import packaging
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.tracking.store import Store
from bearingwatch.training.descriptions import describe_family
from bearingwatch.training.gate import judge
from bearingwatch.training.search import ModelSearch
from bearingwatch.training.selection import select
from bearingwatch.training.trainer import Trainer
from bearingwatch.training.tuning import Budget

LIFE = "farm.life"
FLEET = raw_fleet(1, 30)
TASK = ThermalTask(BearingData(make_site(), "gearbox", cleaned(FLEET), ["WT01"], event_log(), None), 5000)
SEARCH = ModelSearch(Budget(trials=1, trial_steps=50, final_steps=50, rows=5000), 0)


def train(run_logger=None, champion=None, **families):
    families = {"persistence": Persistence, "heat_balance": HeatBalance, **families}
    trainer = Trainer(SEARCH, 0.02, run_logger, run_logger and Registry(run_logger.store))
    return trainer.train(TASK.identity, lambda: TASK, families, champion)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (outside.OnItself, "does not survive saving (it cannot predict: AttributeError"),
        (outside.Quietly, "does not repeat the nowcast"),
        (outside.OnItsClass, "does not survive saving (in a new process"),
        (outside.InItsNotes, "does not survive saving (TypeError"),
        (outside.Exits, "SystemExit"),
    ],
)
def test_a_family_that_cannot_be_saved_or_exits_is_named_and_another_wins(family, words):
    outcome = train(careless=family, linear=Linear)
    (problem,) = outcome.problems
    assert problem.degrading and "the family careless" in problem.message and words in problem.message
    assert outcome.serving.card.slots["nowcast"].family == "linear"


def entries(**figures):
    """From each `expected` family's figures in validation and on the holdout."""
    nowcast = Entry("persistence", Persistence(), 1.0, {"holdout": Score({"rmse_k": 1.0}, 999)})
    scores = {
        name: (loss, {"holdout": Score({"smallest_rise_k": error}, 999)}) for name, (loss, error) in figures.items()
    }
    return [nowcast, *(Entry(name, HeatBalance(), *found) for name, found in scores.items())]


@pytest.mark.parametrize(
    ("cnn", "winner", "words"),
    [
        (
            (1.92, 7.65),
            "cnn",
            "so cnn is the next best in validation (smallest_rise_k 1.92 against 3.55 for heat_balance)",
        ),
        ((1.92, np.nan), "heat_balance", "and cnn was worse than the baseline on the holdout"),
        ((3.54, 7.65), "heat_balance", "so the baseline heat_balance stands"),
    ],
)
def test_the_gate_goes_down_the_list_and_says_why(cnn, winner, words):
    selection = select(TASK, entries(heat_balance=(3.55, 8.73), corrected=(1.5, 9.9), cnn=cnn), None, 0.02)
    assert selection.candidate.card.slots["expected"].family == winner
    assert "corrected was worse than the baseline on the holdout (9.9 against 8.73)" in selection.reason
    assert words in selection.reason


def test_a_family_with_the_best_holdout_is_told_why_it_lost():
    found = entries(heat_balance=(3.0, 3.5), corrected=(1.0, 2.5), cnn=(2.0, 1.5))
    text = describe_family(TASK, select(TASK, found, None, 0.02), found[-1], "version 1 promoted")
    assert "`cnn` lost to `corrected`" in text and "ranked on validation" in text
    assert [line.split() for line in text.splitlines() if line.startswith(" ")] == [
        ["smallest_rise_k", "validation", "holdout"],
        ["heat_balance", "3", "3.5", "baseline"],
        ["corrected", "1", "2.5", "winner"],
        ["cnn", "2", "1.5"],
    ]


def test_an_untested_model_has_no_holdout_figure_and_displaces_only_another(monkeypatch):
    tested = train().serving
    monkeypatch.setattr(ThermalTask, "fewest_gate_rows", 10**6)
    untested = train().serving
    assert ["holdout_rmse_k" in one.card.slots["expected"].metrics for one in (tested, untested)] == [True, False]
    for card in tested.card.slots.values():
        card.metrics["holdout_rows"] = 10**6
    monkeypatch.setattr(ThermalTask, "outdated", lambda *_: "lacks something")
    assert train(champion=tested).serving is tested
    assert train(champion=untested).serving is not untested


def test_a_slot_that_stays_with_the_champion_says_so():
    champion = train().serving
    assert ", but holdout rmse_k" in train(champion=champion).decision


def weeks(*rises):
    return Score({"rise": np.mean(rises)}, 999, {str(week): {"rise": rise} for week, rise in enumerate(rises)})


def test_a_gain_counts_only_beyond_its_paired_standard_error():
    champion, steady, lucky = weeks(1, 2, 3, 4), weeks(0.8, 1.8, 2.8, 3.8), weeks(1.5, 2.5, 3.5, 1)
    assert [judge(one, champion, "rise", 0.02).won for one in (steady, lucky)] == [True, False]


def test_a_temperature_model_is_judged_by_what_lasts_and_not_by_its_noise_or_a_probes_offset():
    time, rng = pd.date_range(day(0), periods=144 * 56, freq="10min"), np.random.default_rng(0)

    def scatter(first, second):
        rows = [pd.DataFrame({"unit": u, "time": time, "residual_k": k}) for u, k in (("A", first), ("B", second))]
        return weekly_scatter(pd.concat(rows, ignore_index=True), keep_bias=True).mean()

    wandering = np.tile(np.repeat([1.0, -1.0], 144 * 7), 4)
    assert scatter(*rng.normal(0, 3, (2, len(time)))) < 0.2
    assert (scatter(2, -2), scatter(2, 2), scatter(wandering, wandering)) == pytest.approx((0, 2, 1))


def test_a_champion_that_breaks_on_the_holdout_is_not_beaten_by_that():
    champion = train(linear=Linear).serving
    champion.model.parts["nowcast"].learned.clear()
    outcome = train(champion=champion, linear=Linear)
    assert outcome.serving is champion
    assert [(p.degrading, "could not be measured" in p.message) for p in outcome.problems] == [(True, True)]


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    bearingwatch("run", site := write_rig(tmp_path_factory.mktemp("rig")), "--quick")
    return site


@pytest.fixture
def rig(first_night, tmp_path):
    """A workspace whose only champion is of the family `gauge`."""
    return shutil.copytree(first_night.parent, tmp_path / "rig") / "site.yml"


def tags(site, alias):
    return client(site).get_model_version_by_alias(LIFE, alias).tags


def champions_class(site):
    (description,) = site.parent.glob(f"data/06_models/champions/{LIFE}/{aliases(site, LIFE)['champion']}-*/model.json")
    return json.loads(description.read_text())["model"]["parts"]["life"]["class"]


def test_a_champion_whose_family_breaks_stays_and_the_family_is_tried_the_next_night(rig, monkeypatch):
    assert "gauge is the best of those that clearly beat age_only" in tags(rig, "champion")["gate.reason"]
    monkeypatch.setenv("BROKEN", "fit")
    said = bearingwatch("run", write_rig(rig.parent, rows=41), "--quick", status=3).output
    assert aliases(rig, LIFE) == {"champion": 1, "challenger": 2}
    assert "gauge, could not be fitted" in tags(rig, "challenger")["gate.reason"]
    assert "it broke at https://***@127.0.0.1/?sig=***" in result(rig, "run.json")["problems"][0]
    kept = [path.read_bytes() for path in rig.parent.rglob("*") if path.is_file() and not path.match("outside.py")]
    assert not any(secret in content for secret in (b"t0ken", b"s1gnature") for content in [said.encode(), *kept])

    monkeypatch.delenv("BROKEN")
    bearingwatch("run", write_rig(rig.parent, rows=42), "--quick")
    assert aliases(rig, LIFE) == {"champion": 3, "challenger": 3}
    assert [tags(rig, "champion")[tag] for tag in ("life.family", "tuned_because")] == [
        "gauge",
        "a family broke the last time",
    ]


def test_the_only_champion_may_fail_to_predict_at_the_cost_of_one_task(rig, monkeypatch):
    monkeypatch.setenv("BROKEN", "predict")
    bearingwatch("score", rig, status=3)
    assert "it cannot predict: RuntimeError" in result(rig, "run.json")["problems"][0]
    assert result(rig, "actions.csv")["unit"].tolist() == ["B5"]
    assert "cannot be loaded" in bearingwatch("promote", LIFE, 1, "--workspace", rig.parent, status=2).stderr

    bearingwatch("run", rig, "--quick", status=3)
    assert (aliases(rig, LIFE), result(rig, "run.json")["models"]) == ({"champion": 1, "challenger": 2}, {LIFE: "2"})
    assert "not promoted while gauge is broken" in tags(rig, "challenger")["gate.reason"]


def test_a_new_class_under_the_champions_name_is_fitted_and_wins_unless_it_is_clearly_worse(rig):
    bearingwatch("run", write_rig(rig.parent, gauge="outside.WorseGauge"), "--quick")
    assert (aliases(rig, LIFE), champions_class(rig)) == ({"champion": 1, "challenger": 2}, "outside.Gauge")
    assert "the champion's own class clearly beats gauge" in tags(rig, "challenger")["gate.reason"]
    bearingwatch("run", write_rig(rig.parent, gauge="outside.SameGauge"), "--quick")
    assert champions_class(rig) == "outside.SameGauge"


def test_a_scikit_learn_estimator_is_kept_without_pickle(rig, monkeypatch):
    point_mlflow_at(rig)
    monkeypatch.setenv("MLFLOW_ALLOW_PICKLE_DESERIALIZATION", "false")
    with RunLogger.open(Store(rig.parent), "farm", "run", {}) as run_logger:
        outcome = train(run_logger, ridge=Ridge)
    assert (outcome.problems, outcome.serving.card.slots["nowcast"].family) == ((), "ridge")
    uri = "models:/farm.thermal.gearbox@champion"
    pd.testing.assert_frame_equal(
        mlflow.pyfunc.load_model(uri).predict(TASK.example()), outcome.serving.model.predict(TASK.example())
    )
    requirements = Path(mlflow.pyfunc.get_model_dependencies(uri)).read_text().split()
    assert {"scikit-learn", "skops"} <= {line.partition("==")[0] for line in requirements}


def test_trees_are_kept_too_but_no_function_from_elsewhere_is_loaded():
    rows = np.random.default_rng(0).normal(size=(200, 3))
    for trees in (HistGradientBoostingRegressor(max_iter=3), RandomForestRegressor(3)):
        kept = Estimator.of(trees.fit(rows, rows.sum(axis=1)))
        np.testing.assert_array_equal(kept.fitted.predict(rows), trees.predict(rows))
    with pytest.raises(UntrustedTypesFoundException):
        Estimator.of(FunctionTransformer(json.dumps)).fitted.transform(rows)


def test_no_alias_moves_to_a_version_that_the_store_gives_back_changed(rig, monkeypatch):
    def write_badly(folder, model, card, write=packaging.write_model):
        model.parts["nowcast"].learned["weights"] *= 1.5
        write(folder, model, card)

    monkeypatch.setattr(packaging, "write_model", write_badly)
    with RunLogger.open(Store(rig.parent), "farm", "run", {}) as run_logger:
        outcome = train(run_logger, linear=Linear)
    assert (outcome.serving, outcome.problems[0].degrading, aliases(rig)) == (None, True, {})
    assert client(rig).get_model_version("farm.thermal.gearbox", "1").tags["gate.decision"] == "refused"


def test_a_champions_broken_slot_costs_the_other_slots_families_only_their_models(rig):
    champion = train(linear=Linear).serving
    champion.model.parts["nowcast"].learned.clear()
    with RunLogger.open(Store(rig.parent), "farm", "run", {}) as run_logger:
        outcome = train(run_logger, champion)
    assert outcome.serving is champion and outcome.decision.startswith("version 1 refused")
    assert "heat_balance's run has no model" in outcome.problems[-1].message


def test_a_failing_fatigue_champion_is_told_on_the_page(rig, monkeypatch):
    def page():
        return (rig.parent / "data/08_reporting/farm/report.html").read_text(encoding="utf-8")

    table = FLEET["WT01"].rename(columns={"gearbox_temperature": "main_temperature"})
    shutil.rmtree(rig.parent / "data/08_reporting")
    site = write_site(rig.parent, {"WT01": table})
    bearingwatch("run", site, "--quick")
    assert result(site, "actions.csv")["life_used"].notna().all()

    monkeypatch.setattr(main_bearings.MainBearings, "assess", lambda *_: 1 / 0)
    bearingwatch("score", site, status=3)
    assert "farm.fatigue/1 failed, so there are no fatigue figures" in page()
    assert result(site, "actions.csv")["life_used"].isna().tolist() == [True]
