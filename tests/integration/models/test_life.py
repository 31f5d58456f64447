from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.integrate import solve_ivp
from scipy.stats import CensoredData, norm, weibull_min
from support import make_site

from bearingwatch.features.hazard import causal_hazard_fit, with_hazard_curves
from bearingwatch.features.loess import loess_band
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.life.base import AgeOnly, Runs, checkpoints
from bearingwatch.models.life.bayesian import update
from bearingwatch.models.life.blend import earn_votes
from bearingwatch.models.life.curve_fit import CurveFit, exponential_crossing
from bearingwatch.models.life.forecast import NORMAL_SCORES, Forecast
from bearingwatch.models.life.hazard_network import UsedLife
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.weibull import Weibull
from bearingwatch.models.life.xtfc import ensemble
from bearingwatch.physics.growth import LAWS, crack_size, growth_integral, time_to_failure
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.site.vibration import LifePolicy
from bearingwatch.tasks.base import over_units
from bearingwatch.tasks.life import LifeTask, challenge_score
from bearingwatch.training.gate import judge
from bearingwatch.training.search import ModelSearch
from bearingwatch.training.selection import select
from bearingwatch.training.tuning import Budget

FAMILIES = base_parameters()["families"]["life"]
SITE = make_site(vibration={"files": "*"})
every = pytest.mark.parametrize("name", FAMILIES)


def worn(number, stretch=1.0, gain=1.0):
    """A bearing whose RMS is flat, and then grows exponentially to five times that. Its torque is noise."""
    rng = np.random.default_rng(number)
    life, rows = 100 * rng.weibull(3), 150
    share = np.linspace(0, 1, rows)
    wear = np.expm1(3 * (share - rng.uniform(0.4, 0.7)).clip(0))
    signals = {"rms": gain * (1 + 4 * wear / wear[-1]), "kurtosis": 3.0, "torque": 10 * rng.lognormal(0, 0.3, rows)}
    table = pd.DataFrame(signals) * rng.lognormal(0, 0.03, (rows, 3))
    return with_hazard_curves(
        Trajectory(f"B{number}", "", table.assign(age_h=stretch * life * share), stretch * life, True, False)
    )


@cache
def fitted(name, stretch=1.0, gain=1.0):
    runs = [worn(number, stretch, gain) for number in range(9)]
    return find_class(FAMILIES[name])().fit(Runs(runs, LifePolicy()), FitConfig())


def hours(model, run):
    return model.forecast(run, checkpoints(run, 19)).hours


@every
def test_stretching_time_stretches_the_answer_and_the_unit_of_vibration_does_not_matter(name):
    stretched = hours(fitted(name, 100.0, 9.81), worn(50, 100.0, 9.81))
    np.testing.assert_allclose(stretched, 100 * hours(fitted(name), worn(50)), rtol=1e-3)


@every
def test_a_bearing_with_no_signal_gets_the_answer_of_its_age(name):
    model, ages = LifeTask(SITE, [worn(0)]).assemble({"life": fitted(name)}), worn(50).table[["age_h"]]
    age_only = fitted("age_only").forecast(worn(50), ages["age_h"].to_numpy()[-1:])
    assert model.predict(ages.assign(unit="blind")).iloc[0, 1:4].tolist() == pytest.approx(age_only.hours[0])


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"age_only", "bayesian"}))
def test_late_in_life_each_family_beats_age_alone(name):
    test = [worn(number) for number in range(50, 60)]
    own, plain = (
        LifeTask(SITE, test).measure(fitted(n), test).metrics["last_tenth_pinball"] for n in (name, "age_only")
    )
    assert own < 0.8 * plain


@pytest.mark.parametrize("right", ["hazard_network", "xtfc", "age_only"])
def test_the_member_that_is_right_on_left_out_bearings_earns_the_votes(right):
    truth = np.random.default_rng(0).normal(size=(6, 49))
    members = ("forest", "curve_fit", "bayesian", "xtfc", "hazard_network", "age_only")
    answers = {name: truth[..., None] + 0.1 * NORMAL_SCORES + 2.0 * (name != right) for name in members}
    given = {"forest": 9, "curve_fit": 1, "bayesian": 1, "xtfc": 1}
    assert earn_votes(answers, truth) == given | {right: given.get(right, 0) + 12}


def after_an_outage(days_back, days=720, outage_from=560):
    """Daily RMS that is flat for 540 days, and then grows steadily to five times that on day 810."""
    age = np.arange(days + 1.0)
    rms = 0.2 * 5 ** ((age - 540).clip(0) / 270) * np.random.default_rng(0).lognormal(0, 0.02, len(age))
    return pd.DataFrame({"unit": "B", "age_h": 24 * age, "rms": rms})[(age <= outage_from) | (age > days - days_back)]


@pytest.mark.parametrize("days_back", [1, 3, 7, 30])
def test_wear_during_an_outage_is_read_as_gradual(days_back):
    whole = with_hazard_curves(Trajectory("B", "", after_an_outage(720), 720 * 24.0))
    family = find_class(FAMILIES["blend"])().fit(Runs([whole], LifePolicy()), FitConfig())
    model = LifeTask(SITE, [whole]).assemble({"life": family})
    own, unbroken = (model.predict(after_an_outage(days)).iloc[0] for days in (days_back, 720))
    assert own["rul_p05_h"] < 90 * 24 < own["rul_p95_h"]
    assert own["rul_p50_h"] == pytest.approx(unbroken["rul_p50_h"], rel=0.25)


@every
def test_a_forecast_within_an_outage_knows_nothing_of_its_end(name):
    run = worn(50)
    run = with_hazard_curves(replace(run, table=run.table.drop(index=range(110, 140))))
    age = np.array([0.88 * run.end_h])
    np.testing.assert_allclose(*(fitted(name).forecast(one, age).hours for one in (run, run.until(age[0]))))


def test_the_weibull_fit_with_censoring_matches_scipy():
    lives = 500 * np.random.default_rng(0).weibull(2.2, 60)
    runs = [Trajectory("", "", pd.DataFrame({"age_h": [0.0, 1.0]}), min(life, 450), life < 450) for life in lives]
    shape, _, scale = weibull_min.fit(CensoredData.right_censored(lives.clip(max=450), lives >= 450), floc=0)
    law = Weibull.learn(runs, LifePolicy())
    assert law.notes == pytest.approx({"shape": shape, "scale_h": scale}, rel=1e-3)
    reference = weibull_min(shape, scale=scale)
    assert law.remaining(np.array(300.0), np.array(0.5)) == pytest.approx(
        reference.isf(reference.sf(300) / 2) - 300, rel=1e-3
    )


def test_the_bayesian_update_matches_a_brute_force_posterior():
    mean, covariance, noise = np.array([-3.3, 0.24]), np.array([[4, -0.008], [-0.008, 0.0004]]), 0.25
    terms = np.column_stack([np.ones(8), np.arange(8.0)])
    y = terms @ [-2.0, 0.3] + np.random.default_rng(0).normal(0, 0.5, 8)
    grid = np.stack(np.meshgrid(np.linspace(-4, 0, 300), np.linspace(0.1, 0.4, 300)), axis=-1).reshape(-1, 2)
    prior = np.vecdot(grid - mean, (grid - mean) @ np.linalg.inv(covariance))
    weights = np.exp(-(prior + np.square(y - grid @ terms.T).sum(axis=1) / noise) / 2)
    centre, spread, _ = update(mean, covariance, terms.T @ terms / noise, terms.T @ y / noise)
    assert centre == pytest.approx(np.average(grid, axis=0, weights=weights), rel=1e-5)
    assert spread == pytest.approx(np.cov(grid.T, aweights=weights, bias=True), rel=1e-4)


def test_the_exponential_fit_finds_the_crossing():
    time = np.linspace(0, 10, 40)[None]
    crossing = exponential_crossing(time, 0.02 * np.exp(0.25 * time) + 0.1, np.array([10.0]))
    assert crossing == pytest.approx(np.log(0.9 / 0.02) / 0.25 - 10, rel=0.05)


def test_the_weights_favour_the_signal_that_wears():
    weights = StateIndex.learn(Runs([worn(n) for n in range(6)], LifePolicy())).coefficients()
    assert weights["weight_rms"] == 1
    assert weights["weight_torque"] < 0.1


def test_the_hazard_fit_recovers_its_own_curve():
    age = np.linspace(0, 50, 200)
    truth = 1 + (age / 40) ** 3.5
    assert causal_hazard_fit(age, truth)[20:] == pytest.approx(truth[20:], rel=0.02)


def test_the_networks_jacobian_matches_autograd():
    network, inputs = UsedLife(3), torch.rand(5, 6)
    network.prepare(inputs, inputs[:, 0])
    rows = [torch.autograd.grad(out, list(network.parameters()), retain_graph=True) for out in network(inputs)]
    torch.testing.assert_close(
        network.jacobian(inputs), torch.stack([torch.cat([g.flatten() for g in row]) for row in rows])
    )


def crack(law, share, life=1475.0, points=8000):
    rate = float(growth_integral(1.0, LAWS[law]) - growth_integral(0.05, LAWS[law])) / life
    time = np.linspace(0, life, points)[: int(share * points)]
    return time[None], crack_size(time, 0.05, rate, LAWS[law])[None], time[-1:]


@pytest.mark.parametrize("exponent", LAWS.values())
def test_the_closed_forms_solve_the_growth_law(exponent):
    end = time_to_failure(np.array(0.05), np.array(0.01), exponent)
    assert solve_ivp(lambda _, a: 0.01 * a**exponent, (0, end), [0.05], rtol=1e-10, atol=1e-12).y[
        0, -1
    ] == pytest.approx(1)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_xtfc_matches_the_closed_form_whatever_the_horizon(law, share):
    for life in (900, 1475, 2950):
        time, index, now = crack(law, share, life, 800)
        remaining = ensemble(time, index, now, law, 30, perturb=False).remaining
        assert np.median(remaining) == pytest.approx(life - now[0], rel=0.01)


@pytest.mark.parametrize(("share", "target_h"), [(0.25, 70), (0.5, 20), (0.75, 10)])
def test_xtfc_on_noisy_data_of_heads_law(share, target_h):
    time, index, now = crack("head", share)
    noisy = index * (1 + 0.3 * np.random.default_rng(0).normal(size=(20, index.size)))
    errors = [
        np.median(ensemble(time, one[None], now, members=21, seed=n).remaining) - (1475 - now[0])
        for n, one in enumerate(noisy)
    ]
    print(share, np.abs(errors).mean())
    assert np.abs(errors).mean() <= target_h


def test_the_loess_band_finds_the_curve_and_the_noise():
    x = np.linspace(0, 3, 3000)
    mean, deviation = loess_band(x, np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 3000), x[::500])
    assert (mean, deviation) == (pytest.approx(np.sin(x[::500]), abs=0.05), pytest.approx([0.2] * 6, abs=0.03))


@pytest.mark.parametrize("within", [0.01, 0.5, 1, 3, 80])
def test_the_chance_of_failure_under_a_lognormal_forecast(within):
    assert Forecast(NORMAL_SCORES[None]).failure_probability(within) == pytest.approx(
        norm.cdf(np.log(within)), rel=1e-4
    )


def test_the_challenge_score():
    assert [challenge_score(100, predicted) for predicted in (100, 110, 80)] == pytest.approx([1, 0.25, 0.5])


def test_no_choice_sees_the_bearing_that_it_is_tested_on():
    runs = [worn(number) for number in range(6)]
    task = LifeTask(SITE, [*runs, replace(runs[0], bearing="neighbour", failed=False)])
    assert len(task.folds()) == 6
    for fold in task.folds():
        (held,) = fold.final().tests["holdout"]
        seen = [
            *fold.final().train.runs,
            *(run for split in fold.validation() for run in (*split.train.runs, *split.tests["bearings"])),
        ]
        assert held.unit not in {run.unit for run in seen}


def test_a_gain_must_exceed_its_paired_standard_error():
    champion = over_units({unit: {"e": 1.0} for unit in "abcd"})
    steady, erratic = (
        over_units({u: {"e": e} for u, e in zip("abcd", es, strict=True)}) for es in ([0.9] * 4, [0.1, 1.3, 1.1, 1.1])
    )
    assert [judge(score, champion, "e", 0.02).won for score in (steady, erratic)] == [True, False]


def test_the_champions_recipe_stands_and_is_refitted_only_on_new_data():
    def selected(count, champion, **families):
        task = LifeTask(SITE, [worn(number) for number in range(count)])
        search = ModelSearch(Budget(trials=2, trial_steps=50, final_steps=50, rows=1000), 0)
        return select(task, search.hold(task, {"age_only": AgeOnly, **families})[0], champion, 0.02)

    first = selected(6, None, blend=CurveFit)
    assert first.candidate.card.slots["life"].family == "blend"
    assert first.metrics["life.blend.holdout_pinball_low"] < first.metrics["life.blend.holdout_pinball"]
    assert not selected(6, first.candidate, blend=CurveFit).won
    assert not selected(2, first.candidate, blend=CurveFit).won  # too few failures to test on
    assert "refitted on the new data" in selected(7, first.candidate, blend=CurveFit).reason
