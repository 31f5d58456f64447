import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from support import cleaned, day, drifted, event_log, make_site, raw_fleet

from bearingwatch.models.base import Checkpoint, Choice, FitConfig, Real
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.models.thermal.persistence import Persistence
from bearingwatch.tasks.base import Score
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.screening import screen
from bearingwatch.tasks.thermal import ThermalTask
from bearingwatch.training.gate import judge
from bearingwatch.training.search import ModelSearch
from bearingwatch.training.selection import select
from bearingwatch.training.studies import open_journal
from bearingwatch.training.tuning import Budget, tune

FLEET = cleaned(raw_fleet(3, 240))
BUDGET = Budget(trials=6, trial_steps=50, final_steps=100, rows=5000)
BASELINES = {"persistence": Persistence, "heat_balance": HeatBalance}


def position(fleet=FLEET, events=(), until=None):
    return BearingData(make_site(), "gearbox", fleet, list(fleet), event_log(*events), until)


def used(rows):
    return pd.concat(table[use].assign(unit=unit) for unit, (table, use) in zip(rows.units, rows, strict=True))


def test_the_splits_keep_times_turbines_and_loads_apart():
    task = ThermalTask(position(until=day(200)), 50_000)
    (validation,), final = task.validation(), task.final()
    train, tests = used(validation.train), {name: used(rows) for name, rows in validation.tests.items()}
    assert all(train["time"].max() < test["time"].min() <= test["time"].max() < day(150) for test in tests.values())
    assert set(tests["turbine"]["unit"]).isdisjoint(train["unit"])
    assert tests["range"]["power"].max() < train["power"].min()
    holdout = used(final.tests["holdout"])["time"]
    assert used(final.train)["time"].max() < day(150) <= holdout.min() <= holdout.max() < day(200)


def test_nothing_after_train_until_reaches_a_model():
    def learned(fleet, events=()):
        task = ThermalTask(screen(position(fleet, events, until=day(200))), 5000)
        entries, _ = ModelSearch(BUDGET, 0).hold(task, {"linear": Linear, "heat_balance": HeatBalance})
        return task.identity.data_fingerprint, [(entry.model.digest(), entry.validation_loss) for entry in entries]

    changed = {unit: drifted(table, day(200), 1.0) for unit, table in FLEET.items()}
    assert learned(changed, [("WT01", "gearbox", day(205), "failure")]) == learned(FLEET)


def test_stops_and_the_weeks_before_a_failure_are_not_training_data():
    events = [("WT01", "gearbox", day(100), "failure"), ("WT02", "", day(10), "stop", day(13))]
    rows = used(ThermalTask(position(events=events), 10**6).final().train)
    days = {unit: set((group["time"] - day(0)).dt.days) for unit, group in rows.groupby("unit")}
    assert set(range(180)) - days["WT01"] >= set(range(40, 101))
    assert {39, 101} <= days["WT01"]
    assert days["WT02"] & set(range(9, 14)) == {9, 13}


@pytest.mark.parametrize("units", [["WT01", "WT02", "WT03"], ["WT01"]], ids=["fleet", "single turbine"])
def test_an_unlogged_slow_fault_is_screened_out(units):
    healthy = {unit: FLEET[unit] for unit in units}
    assert screen(position(healthy)).suspect == {}
    suspect = screen(position(healthy | {"WT01": drifted(FLEET["WT01"], day(120))})).suspect
    assert list(suspect) == ["WT01"]
    assert suspect["WT01"][0][0] <= day(145)  # before it has risen 2.5 K
    assert suspect["WT01"][-1][1] >= day(238)


class Offset(Persistence):
    space = {"offset": Real(0.5, -1, 1)}
    fits_left = np.inf

    def fit_change(self, windows, change, effort):
        Offset.fits_left -= 1
        if Offset.fits_left < 0:
            raise KeyboardInterrupt

    def predict_change(self, windows):
        return np.full(len(windows), self.settings["offset"])


def test_interrupted_tuning_resumes_to_the_same_trials(tmp_path, monkeypatch):
    task, journal = ThermalTask(position(), 5000), tmp_path / "farm.log"
    unbroken = tune(task, Offset, BUDGET, FitConfig())
    assert abs(unbroken[0].settings["offset"]) < 0.5

    monkeypatch.setattr(Offset, "fits_left", 4)
    with pytest.raises(KeyboardInterrupt):
        tune(task, Offset, BUDGET, FitConfig(), open_journal(journal))
    journal.write_bytes(journal.read_bytes()[:-20])  # as a kill leaves it: with half a line, a running trial and a lock
    journal.with_name("farm.log.lock").touch()
    Offset.fits_left = 2
    assert tune(task, Offset, BUDGET, FitConfig(), storage := open_journal(journal)) == unbroken
    assert all(trial.state.is_finished() for trial in optuna.load_study(study_name=None, storage=storage).trials)


def test_a_study_starts_from_the_last_best_that_saw_no_later_data_and_all_are_kept(tmp_path):
    def search(until):
        task, found = ThermalTask(position(until=day(until)), 5000), {}
        budget = BUDGET.model_copy(update={"trials": 4})
        ModelSearch(budget, until, journal).hold(task, {"offset": Offset}, lambda e, own: found.update(e=e, own=own))
        return found["e"], sorted(found["own"])

    (journal := tmp_path / "farm.log").write_text("not a journal\nat all\n")
    (first, tried), (_, later), (_, earlier) = search(200), search(230), search(170)
    assert first.tuning_gain == pytest.approx(1 - first.validation_loss / tried[0].loss) and first.tuning_gain > 0
    assert [trial.settings for trial in later[:2]] == [{"offset": 0.5}, first.model.settings]
    assert earlier[1].settings not in [trial.settings for trial in tried + later]
    studies = optuna.get_all_study_summaries(JournalStorage(JournalFileBackend(str(journal))))
    assert [(one.user_attrs["family"], one.n_trials) for one in studies] == [("offset", 4)] * 3


def test_a_closed_form_family_gets_more_trials_and_no_choice_is_tried_twice():
    class Few(Offset):
        closed_form, space = True, {"offset": Choice(0.5, (-1, 0, 0.25, 0.5))}

    budget = BUDGET.model_copy(update={"trials": 2, "closed_form_trials": 24})
    trials = tune(ThermalTask(position(), 5000), Few, budget, FitConfig())
    assert sorted(trial.settings["offset"] for trial in trials) == [-1, 0, 0.25, 0.5]
    assert budget.trials_for(Offset) == 2


def test_a_trial_whose_curve_is_worse_than_the_median_is_pruned():
    class Curved(Offset):
        def fit_change(self, windows, change, effort):
            effort.report(Checkpoint(effort.steps, 0.0, abs(self.settings["offset"])))

    trials = sorted(tune(ThermalTask(position(), 5000), Curved, BUDGET.model_copy(update={"trials": 4}), FitConfig(1)))
    sizes = [abs(trial.settings["offset"]) for trial in trials]
    pruned = [trial.loss is None for trial in trials]
    assert pruned == [False, False, *(size > np.median(sizes[:2]) for size in sizes[2:])] and any(pruned)


def test_a_family_that_is_far_behind_still_competes_but_is_not_tuned(monkeypatch):
    def fits(**rivals):
        monkeypatch.setattr(Offset, "fits_left", 100)
        entries, _ = ModelSearch(BUDGET, 0).hold(ThermalTask(position(), 5000), {"offset": Offset} | rivals)
        assert [entry.family for entry in entries] == ["offset", *rivals]
        return 100 - Offset.fits_left

    assert fits(linear=Linear) == 2  # one trial, and the final fit
    assert fits() > BUDGET.trials


class Diverges(Offset):
    def fit_change(self, windows, change, effort):
        effort.report(Checkpoint(1, np.nan, np.nan))

    def predict_change(self, windows):
        return np.full(len(windows), np.nan)


def test_a_family_whose_first_trial_diverges_costs_its_rivals_no_trials():
    trials = {}
    families = {"offset": Offset, "diverges": Diverges}
    ModelSearch(BUDGET, 0).hold(ThermalTask(position(), 5000), families, lambda e, own: trials.update({e.family: own}))
    assert len(trials["offset"]) >= BUDGET.trials
    assert all(trial.loss is None for trial in trials["diverges"])


@pytest.mark.parametrize(
    ("candidate", "rows", "won"), [(0.97, 100, True), (0.99, 100, False), (0.5, 9, False), (np.nan, 100, False)]
)
def test_the_gate_needs_a_margin_and_enough_rows(candidate, rows, won):
    assert judge(Score({"e": candidate}, rows), Score({"e": 1.0}, rows), "e", 0.02, 10).won is won


class TooWarm(HeatBalance):
    def predict_temperature(self, drivers, chosen):
        return super().predict_temperature(drivers, chosen) + 5


def test_a_slot_that_does_not_win_is_carried_over():
    task = ThermalTask(position(), 5000)

    def selected(champion, **families):
        return select(task, ModelSearch(BUDGET, 0).hold(task, BASELINES | families)[0], champion, 0.02)

    first = selected(None, linear=Linear, offset=Offset, heat_balance=TooWarm).candidate
    assert [slot.family for slot in first.card.slots.values()] == ["linear", "heat_balance"]
    second = selected(first, balance=HeatBalance, heat_balance=TooWarm)
    assert [verdict.won for verdict in second.verdicts.values()] == [False, True]
    assert second.candidate.model.parts["nowcast"] is first.model.parts["nowcast"]
    assert [slot.family for slot in second.candidate.card.slots.values()] == ["linear", "balance"]
