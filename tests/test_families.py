"""The contract that every configured family must keep."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import cleaned, day, event_log, make_site, raw_fleet

from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.health.base import Life
from bearingwatch.models.thermal.base import MEMORY, History, ThermalModel
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.thermal import ThermalTask
from bearingwatch.tracking.model_files import read_model, write_model

FAMILIES = base_parameters()["families"]
POSITION = BearingData(make_site(), "gearbox", cleaned(raw_fleet(2, 80)), ["WT01", "WT02"], event_log(), None)
TABLE = POSITION.table("WT01").dropna().iloc[:1000].reset_index(drop=True)
TARGET = "bearing_temperature"
#: Weeks longer than any family's memory.
LONG_TABLE = POSITION.but(fleet=cleaned(raw_fleet(1, MEMORY.days + 30))).table("WT01")

thermal = pytest.mark.parametrize("name", FAMILIES["thermal"])
health = pytest.mark.parametrize("name", FAMILIES["health"])
every = pytest.mark.parametrize(("kind", "name"), [(k, name) for k in ("thermal", "health") for name in FAMILIES[k]])


@cache
def task(kind):
    if kind == "thermal":
        return ThermalTask(POSITION, 10_000)
    return HealthTask(POSITION, fitted("thermal", "corrected_heat_balance"), 10_000)


@cache
def fitted(kind, name):
    return find_class(FAMILIES[kind][name])().fit(task(kind).final().train, FitConfig(0, 150))


@every
def test_the_same_seed_gives_the_same_model(kind, name):
    assert fitted.__wrapped__(kind, name).digest() == fitted(kind, name).digest()


@every
def test_a_saved_model_scores_as_before(kind, name, tmp_path):
    write_model(tmp_path / "model", fitted(kind, name), {})
    holdout = task(kind).final().tests["holdout"]
    before, after = (task(kind).measure(m, holdout) for m in (fitted(kind, name), read_model(tmp_path / "model")[0]))
    assert before == after
    assert before.rows > 0


@thermal
@pytest.mark.parametrize("row", [6, 395, 396, 397, 700])
def test_no_temperature_at_or_after_t_changes_a_prediction_at_t(name, row):
    model = fitted("thermal", name)
    warmed = TABLE.assign(**{TARGET: TABLE[TARGET] + 9.0 * (TABLE.index >= row)})
    before, after = model.predict(TABLE), model.predict(warmed)
    assert np.isfinite(before[row])
    unchanged = slice(None) if model.slot == "expected" else slice(row + 1)
    np.testing.assert_array_equal(before[unchanged], after[unchanged])
    assert model.slot == "expected" or before[row + 1] != after[row + 1]


@thermal
def test_later_rows_change_nothing(name):
    model = fitted("thermal", name)
    np.testing.assert_allclose(model.predict(TABLE[:500]), model.predict(TABLE)[:500], atol=1e-9)


@thermal
def test_history_beyond_a_models_memory_changes_nothing(name):
    model, table = fitted("thermal", name), LONG_TABLE
    first = table["time"].searchsorted(table["time"].iloc[-144] - model.memory)
    assert first > 144 * 14
    whole, recent = (model.predict(rows)[-144:] for rows in (table, table[first:].reset_index(drop=True)))
    assert np.isfinite(whole).any()
    np.testing.assert_allclose(recent, whole, rtol=1e-9)


@thermal
def test_a_gap_or_a_short_input_gives_nan(name):
    model = fitted("thermal", name)
    prediction = model.predict(TABLE.drop(range(100, 130)).reset_index(drop=True))
    assert np.isnan(prediction[100:105]).all()
    assert np.isfinite(prediction[[99, 106]]).all()
    assert [np.isnan(model.predict(TABLE[:rows])).sum() for rows in (0, 1, 5)] == [0, 1, 5]


@pytest.mark.parametrize("name", sorted(FAMILIES["thermal"].keys() - ThermalTask.baselines.values()))
def test_each_learned_family_beats_its_baseline(name):
    model, holdout = fitted("thermal", name), task("thermal").final().tests["holdout"]
    baseline = fitted("thermal", ThermalTask.baselines[model.slot])
    own, plain = (task("thermal").measure(m, holdout).metrics["rmse_k"] for m in (model, baseline))
    assert own < 0.9 * plain


@health
def test_a_detector_is_causal_and_finds_a_rise(name):
    model, rng = fitted("health", name), np.random.default_rng(0)
    residual = rng.normal(0, model.spread_k, 90) + 6.0 * (np.arange(90) >= 60)
    conditions = np.tile([8.0, 900, 12, 5], (90, 1))
    level = model.level(Life("WT01", residual, conditions))
    for days in (1, 30, 65):
        np.testing.assert_allclose(
            model.level(Life("WT01", residual[:days], conditions[:days])), level[:days], atol=1e-9
        )
    assert level[:60].max() < model.limits.watch_k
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


def test_the_heat_balance_and_the_linear_model_recover_a_known_law():
    temperature, truth = [20.0], (0.12, 0.25, 0.0012)
    table = TABLE.assign(time=pd.date_range(day(0), periods=len(TABLE), freq="10min"))
    for row in table.itertuples():
        terms = (row.ambient_temperature - temperature[-1], row.rotor_speed, row.power)
        temperature.append(temperature[-1] + np.dot(truth, terms))
    table[TARGET] = temperature[1:]
    data = [History(table, table.index.to_numpy() > 100)]
    assert HeatBalance().fit(data, FitConfig()).learned["lambdas"] == pytest.approx(truth, rel=0.01)
    assert Linear().fit(data, FitConfig()).predict(table)[6:] == pytest.approx(table[TARGET][6:], abs=1e-6)


def test_the_registered_model_keeps_the_order_of_its_input_and_its_turbines_apart():
    model = ThermalModel()
    model.parts = {"nowcast": fitted("thermal", "adaptive"), "expected": fitted("thermal", "cnn")}
    frame = POSITION.example(days=1)
    alone = pd.concat([model.predict(rows) for _, rows in frame.groupby("turbine")])
    paris = pd.to_datetime(frame["time"]).dt.tz_convert("Europe/Paris").map(pd.Timestamp.isoformat)
    shuffled = frame.assign(time=paris).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(model.predict(shuffled), alone.loc[shuffled.index])
    with pytest.raises(ValueError, match="Row 0: 'noon' is not an ISO 8601 time"):
        model.predict(frame.assign(time="noon"))
