"""Every configured family keeps the contract, and the contract catches a family that does not."""

from functools import cache

import numpy as np
import outside
import pandas as pd
import pytest
from support import day

import bearingwatch as bw
from bearingwatch.api.contract import health, thermal
from bearingwatch.features.windows import PREVIOUS, Drivers
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.fatigue.base import SteadyRate
from bearingwatch.models.health.autoencoder import Denoiser
from bearingwatch.models.health.base import Detector, Life
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.models.life.forecast import NORMAL_SCORES
from bearingwatch.models.thermal.base import FreeRunning, History, ThermalModel
from bearingwatch.models.thermal.cnn import Convolutions
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.tasks.thermal import ThermalTask

FAMILIES = base_parameters()["families"]
TARGET = "bearing_temperature"


@cache
def fitted(kind, name):
    return bw.check_family(find_class(FAMILIES[kind][name]))


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in FAMILIES for name in FAMILIES[kind]])
def test_a_family_keeps_the_contract(kind, name):
    assert type(fitted(kind, name)) is find_class(FAMILIES[kind][name])


def test_the_contract_names_each_promise_that_is_broken():
    class Peeks(outside.Momentum):
        def predict_change(self, windows):
            return np.diff(windows[:, -1, PREVIOUS], append=0)

    class Centred(FreeRunning):
        def fit_temperature(self, stretches, effort):
            self.learned["offset"] = np.random.default_rng().normal(size=1)

        def predict_temperature(self, drivers, chosen):
            return drivers.values[chosen, 0] - drivers.values[:, 0].mean() + self.learned["offset"]

    class Smoothed(Detector):
        def level(self, life):
            return pd.Series(life.residual).rolling(7, center=True).mean().to_numpy()

    class Oracle(LifeFamily):
        def fit_runs(self, data, effort):
            self.notes["shortest"] = min(run.end_h for run in data.failed)

        def log_quantiles(self, run, ages):
            return np.log(run.end_h - ages + 1)[:, None] + NORMAL_SCORES

    class Heals(SteadyRate):
        def fit_rates(self, observations, spec, effort):
            super().fit_rates(observations, spec, effort)
            self.learned["rates"] *= -1

    for family, promises in {
        Peeks: {"no look ahead"},
        Centred: {"same seed gives same model", "no look ahead", "reads no more than its memory"},
        Smoothed: {"no look ahead", "bears gaps and short input"},
        Oracle: {"no look ahead", "fits without failures"},
        Heals: {"gives a table of rates"},
    }.items():
        with pytest.raises(AssertionError, match="Define the class at the top level") as caught:
            bw.check_family(family)
        named = {line[2:].partition(":")[0] for line in str(caught.value).splitlines()[1:]}
        assert named - {"survives saving"} == promises


@pytest.mark.parametrize("family", [outside.OnItself, outside.Quietly, outside.InItsNotes])
def test_the_contract_catches_what_is_not_saved(family):
    with pytest.raises(AssertionError, match=r"survives saving: .* `learned`, `notes` or `parts`"):
        bw.check_family(family)


@pytest.mark.parametrize("given", [Linear(), dict, "linear"])
def test_only_a_familys_class_can_be_checked(given):
    with pytest.raises(TypeError, match="Give the class itself, derived from one of Nowcast, FreeRunning"):
        bw.check_family(given)


@pytest.mark.parametrize("name", sorted(FAMILIES["thermal"].keys() - ThermalTask.baselines.values()))
def test_each_learned_family_beats_its_baseline_or_matches_a_learned_one(name):
    model, holdout = fitted("thermal", name), thermal.task().final().tests["holdout"]
    baseline = fitted("thermal", ThermalTask.baselines[model.slot])
    own, plain = (thermal.task().measure(m, holdout).metrics["rmse_k"] for m in (model, baseline))
    assert own < (1.05 if model.slot == "with_neighbours" else 0.9) * plain  # the simulated turbines are all alike


@pytest.mark.parametrize("name", FAMILIES["health"])
def test_a_detector_finds_a_rise_of_six_kelvin(name):
    model = fitted("health", name)
    level = model.level(health.warming(model))
    assert level[:60].max() < 3 * model.spread_k
    assert level[-1] == pytest.approx(6, abs=1.5)


def test_an_autoencoder_never_trains_on_the_turbine_that_it_scores():
    def networks(shift):
        model = find_class(FAMILIES["health"]["autoencoder"])()
        model.notes["spread_k"] = 1.0
        lives = [Life(unit, np.sin(np.arange(60)) + shift * (unit == "A"), np.ones((60, 4))) for unit in "AB"]
        model.fit_lives(lives, FitConfig(0, 80))
        return {unit: model.parts[f"fold{fold}"].digest() for unit, fold in model.notes["folds"].items()}

    plain, shifted = networks(0), networks(1)
    assert (plain["A"] == shifted["A"], plain["B"] == shifted["B"]) == (True, False)


def test_the_autoencoders_matrices_give_what_its_convolutions_do():
    model = fitted("health", "autoencoder")
    life = health.warming(model)
    windows, weights = model._windows(life), model.parts[f"fold{model.notes['folds'].get(life.unit, 0)}"].learned
    removed = (windows - network.apply(network.load(model._build, weights), windows))[:, -5:, 0]
    np.testing.assert_allclose(model.level(life), model.spread_k * np.median(removed, axis=1), atol=1e-9)


def test_the_heat_balance_and_the_linear_model_recover_a_known_law():
    temperature, truth = [20.0], (0.12, 0.25, 0.0012)
    table = thermal.week().assign(time=pd.date_range(day(0), periods=1000, freq="10min"))
    for row in table.itertuples():
        terms = (row.ambient_temperature - temperature[-1], row.rotor_speed, row.power)
        temperature.append(temperature[-1] + np.dot(truth, terms))
    table[TARGET] = temperature[1:]
    data = [History(table, table.index.to_numpy() > 100)]
    assert HeatBalance().fit(data, FitConfig()).learned["lambdas"] == pytest.approx(truth, rel=0.01)
    assert Linear().fit(data, FitConfig()).predict(table)[6:] == pytest.approx(table[TARGET][6:], abs=1e-6)


@pytest.mark.parametrize(("steps", "every"), [(24, 1), (48, 1), (72, 7)])
def test_the_cnn_gives_along_a_record_with_gaps_what_plain_convolutions_give_window_by_window(steps, every):
    random = np.random.default_rng(0)
    age = np.concatenate([np.arange(1, length + 1) for length in (1, 5, 13, 300, 2, 50, 100)])
    drivers, chosen = Drivers(np.arange(len(age)), random.normal(size=(len(age), 3)), age), np.arange(len(age))[::every]
    with network.seeded(0):
        net = Convolutions(steps, 8).double()
    windows = drivers.windows(chosen, steps)
    plain = network.apply(lambda x: net.layers(net.standardise(x).mT) * net.output.scale + net.output.mean, windows)
    assert net.along(drivers, chosen) == pytest.approx(plain[:, 0], abs=1e-12)
    assert network.apply(net, windows) == pytest.approx(plain[:, 0], abs=1e-12)


def test_the_autoencoder_draws_its_last_five_days_from_the_last_twelve_alone():
    windows = np.random.default_rng(0).normal(size=(7, 28, 5))
    with network.seeded(0):
        net = Denoiser(8, 4).double()
    assert network.apply(net, windows[:, -12:])[:, -5:] == pytest.approx(network.apply(net, windows)[:, -5:], abs=1e-12)


@pytest.mark.parametrize("rows", [2, 5, 10])
def test_a_network_with_too_few_rows_to_keep_any_out_still_has_a_learning_curve(rows):
    windows, curve = np.random.default_rng(0).normal(size=(rows, 28, 5)), []
    network.train(lambda: Denoiser(8, 4), windows, windows, FitConfig(steps=10, report=curve.append), 0.01)
    assert np.shape(curve) == (10, 3)
    assert np.isfinite(curve).all()


def test_the_registered_model_keeps_the_order_of_its_input_and_its_turbines_apart():
    model = ThermalModel()
    model.parts = {"nowcast": fitted("thermal", "adaptive"), "expected": fitted("thermal", "cnn")}
    frame = thermal.gearboxes().example(days=1)
    alone = pd.concat([model.predict(rows) for _, rows in frame.groupby("turbine")])
    paris = pd.to_datetime(frame["time"]).dt.tz_convert("Europe/Paris").map(pd.Timestamp.isoformat)
    shuffled = frame.assign(time=paris).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(model.predict(shuffled), alone.loc[shuffled.index])
    with pytest.raises(ValueError, match="Row 0: 'noon' is not an ISO 8601 time"):
        model.predict(frame.assign(time="noon"))
