from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from support import day, event_log, make_site, steady_rows

from bearingwatch.explain.fatigue import assess_wear, assumptions
from bearingwatch.features.service import STEPS_A_YEAR, service_of, to_time
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig
from bearingwatch.models.fatigue.base import Observations, Sampled, SteadyRate
from bearingwatch.models.fatigue.hybrid import ARCHITECTURES, HEADROOM, GreaseNetwork, Hybrid
from bearingwatch.models.fatigue.projection import Scenario, project
from bearingwatch.models.fatigue.training import fast_damage, stepwise_damage, train_hybrid
from bearingwatch.readers.grease import read_grease
from bearingwatch.report.what_if import longest_interval
from bearingwatch.simulation.case_study import case_study
from bearingwatch.tasks.fatigue import FatigueTask

SITE = make_site()
SPEC = SITE.fatigue
NO_SAMPLES = pd.DataFrame({"unit": [], "bearing": [], "time": pd.to_datetime([], utc=True), "damage": []})


@cache
def tables(exponent=2.0, noise=0.0):
    turbines = list(case_study(0, noise, exponent))[:10]
    return [(t.name, t.scada.rename(columns={"main_temperature": "bearing_temperature"}), t.grease) for t in turbines]


@cache
def fleet(exponent=2.0, noise=0.0):
    return [
        service_of(unit, "main", table, SITE, event_log(), samples.assign(unit=unit, bearing="main"), day(182))
        for unit, table, samples in tables(exponent, noise)
    ]


@cache
def hybrid():
    return Hybrid().fit(Sampled(fleet()[:8], SPEC), FitConfig(steps=1200))


def rmse(model, services):
    return FatigueTask(SITE, ["main"], services).measure(model, services).metrics["grease_rmse"]


def constant_service(site=SITE, days=40, events=(), drop=()):
    """1400 kN at 15 rpm and 70 °C."""
    table = steady_rows(144 * days, wind_speed=12.0, power=1500.0, rotor_speed=15.0, bearing_temperature=70.0)
    return service_of("T", "main", table.drop(list(drop)), site, event_log(*events), NO_SAMPLES, day(days))


def test_the_eight_architectures_have_the_published_sizes():
    sizes = [sum(p.numel() for p in GreaseNetwork(number, 1.0).parameters()) for number in ARCHITECTURES]
    assert sizes == [1251, 351, 351, 101, 101, 101, 26, 11]


def test_the_fast_path_agrees_with_the_cell_in_damage_and_in_its_gradient():
    bounds, observations = hybrid().bounds, Observations.of(fleet()[:2], hybrid().bounds)
    with network.seeded(0):
        net = GreaseNetwork(4, HEADROOM * observations.damage.sum() / observations.steps.sum())
        train_hybrid(net, observations, FitConfig())
        stepwise = stepwise_damage(net, [service.duty for service in fleet()[:2]], bounds)
        pair = fast_damage(net, observations), stepwise[4319::4320].T.flatten()
        fast, slow = (
            torch.cat([g.flatten() for g in torch.autograd.grad(d.sum(), list(net.parameters()))]) for d in pair
        )
    assert (pair[0] - pair[1]).abs().max() < 1e-3
    assert (fast - slow).norm() < 0.02 * slow.norm()


def test_the_network_learns_the_law_for_turbines_that_it_has_not_seen():
    baseline = SteadyRate().fit(Sampled(fleet()[:8], SPEC), FitConfig())
    assert rmse(hybrid(), fleet()[8:]) < 0.010 < 0.05 < rmse(baseline, fleet()[8:])


@pytest.mark.parametrize(("exponent", "noise", "limit"), [(0.7, 0.0, 0.010), (2.0, 0.03, 0.03)])
def test_it_learns_another_shape_and_through_noise(exponent, noise, limit):
    model = Hybrid().fit(Sampled(fleet(exponent, noise)[:8], SPEC), FitConfig(steps=1200, starts=2))
    assert rmse(model, fleet(exponent)[8:]) < limit


def test_the_registered_model_is_causal_and_agrees_with_the_projection():
    model = FatigueTask(SITE, ["main"], fleet()).assemble({"grease": hybrid()})
    table = tables()[9][1]
    frame = table.assign(time=table["time"].astype(str), regreased=table.index == 20_000)
    whole = model.predict(frame)
    pd.testing.assert_frame_equal(model.predict(frame[:5050]), whole[:5050])
    assert whole["grease_damage"][20_000] < 1e-4 < 0.3 < whole["grease_damage"][19_999]

    service = replace(fleet()[9], regreased=fleet()[9].installed + np.array([0, 20_000]))
    projection = project(service, hybrid(), SPEC, members=1)
    assert projection.used(projection.fatigue)[0] == pytest.approx(whole["fatigue_damage"].iloc[-1], rel=2e-3)
    with_gap = model.predict(frame.drop(range(9000, 12_000)))["fatigue_damage"].iloc[-1]
    assert with_gap == pytest.approx(whole["fatigue_damage"].iloc[-1], rel=0.15)


def test_under_constant_duty_the_bounds_are_the_closed_form_lives():
    service = constant_service()
    projection = project(service, SteadyRate().fit(Sampled([service], SPEC), FitConfig()), SPEC, members=2)
    virgin, degraded = 1 / SPEC.damage(1400.0, 70.0, 15.0, np.array([0.0, 1.0])) / STEPS_A_YEAR
    assert projection.life_years(projection.bounds) == pytest.approx([virgin, degraded], rel=1e-6)
    mean_rate = SPEC.damage(1400.0, 70.0, 15.0, (np.arange(1000) + 0.5) / 1000).mean()
    assert projection.life_years(projection.fatigue) == pytest.approx(1 / mean_rate / STEPS_A_YEAR, abs=0.1)


def test_gaps_and_earlier_years_are_filled_and_reported_and_a_replacement_starts_anew():
    def wear(service, site=SITE):
        law = SteadyRate().fit(Sampled([service], SPEC), FitConfig())
        return *assess_wear(service, law, "", site), assumptions([service], law, site)

    whole, findings, assumed = wear(constant_service())
    assert (findings, whole.filled_share) == ([], 0)
    assert any("no samples" in text for text in assumed) and any("6000 kN" in text for text in assumed)
    gappy, findings, _ = wear(constant_service(drop=range(1000, 2440)))
    assert (gappy.life_used, gappy.filled_share) == (pytest.approx(whole.life_used), 0.25)
    assert [(finding.check, finding.rows) for finding in findings] == [("fatigue_filled", 1440)]

    old = make_site(scada={"files": "*", "bearings": {"main": {"installed": "2021-01-01"}}})
    aged = wear(constant_service(old), old)[0]
    assert aged.life_used == pytest.approx(770 / 365.25 / aged.life_years[1], rel=0.05)
    renewed = wear(constant_service(old, events=[("T", "main", day(30), "replacement")]), old)[0]
    assert renewed.life_used == pytest.approx(wear(constant_service(days=10))[0].life_used)


def test_regreasing_comes_from_the_log_or_else_the_schedule():
    site = make_site(fatigue={"regrease_days": 15})
    assert list(map(to_time, constant_service(site).regreased)) == [day(0), day(15), day(30)]
    service = constant_service(site, events=[("T", "", day(7), "regrease"), ("T", "", day(20), "regrease")])
    assert list(map(to_time, service.regreased)) == [day(0), day(7), day(20)]
    law = SteadyRate().fit(Sampled([service], site.fatigue), FitConfig())
    assert assess_wear(service, law, "", site)[0].text == "Regrease due since 2023-02-05"
    assert assess_wear(constant_service(site), law, "", site)[0].text == ""  # an assumed schedule is no finding


def test_what_if_moves_life_the_way_that_physics_says():
    def life(*change):
        projection = project(fleet()[9], hybrid(), SPEC, members=3, scenario=Scenario(*change))
        return np.median(projection.life_years(projection.fatigue))

    assert life(365) < life() < life(90)
    assert life(None, None, 5) < life() < life(None, None, -5)
    assert life(None, 1500) == pytest.approx(life()) and life(None, 750) > 1.3 * life()


def test_the_longest_interval_is_the_last_that_reaches_the_target():
    service, spec = fleet()[9], SPEC.model_copy(update={"forecast_years": 15})

    def life(days):
        projection = project(service, hybrid(), spec, scenario=Scenario(days))
        return np.median(projection.life_years(projection.fatigue))

    target = 0.9 * life(182)
    days = longest_interval(service, hybrid(), spec, target)
    assert life(days + 1) < target <= life(days)
    assert longest_interval(service, hybrid(), spec, 100) is None


def test_duty_outside_the_training_range_is_counted():
    service = fleet()[0]
    hot = replace(
        service, duty=replace(service.duty, temperature=np.where(np.arange(26208) < 7, 120.0, service.duty.temperature))
    )
    assert [(f.signal, f.rows) for f in assess_wear(hot, hybrid(), "", SITE)[1]] == [("main_temperature", 7)]


def test_each_bad_sample_is_named_with_its_row(tmp_path):
    rows = [
        "t-01;2023-01-20;0,25;;80",
        "T1;2023-02-01;;229;",
        "T1;2023-02-02;1,4;;",
        "T9;2023-02-03;0,5;;",
        "T1;2024-01-01;0,5;;",
    ]
    (tmp_path / "lab.csv").write_text("\n".join(["Unit;Time;Damage;Viscosity;iron_ppm", *rows]))
    site = make_site(grease={"files": "lab.csv"}).located(tmp_path / "site.yml")
    samples, findings = read_grease(site, {"T1": (day(0), day(100))}, ["main"], None)
    assert samples[["unit", "bearing", "damage", "laboratory"]].to_numpy().tolist() == [
        ["T1", "main", 0.25, "iron_ppm 80"],
        ["T1", "main", 0.5, ""],
    ]
    assert [(finding.signal, finding.detail) for finding in findings] == [
        ("lab.csv, row 4", "its damage of 1.4 is outside 0 to 1"),
        ("lab.csv, row 5", "the turbine 'T9' has no SCADA data"),
        ("lab.csv, row 6", "it is outside the SCADA period, 2023-01-01 to 2023-04-11"),
    ]
