"""The outlook, against lifelines, closed forms and simulated fleets."""

import numpy as np
import pandas as pd
import pytest
from fleet_lives import NOW, outlook_of, renewal_times, replaced_within
from lifelines import KaplanMeierFitter, WeibullFitter
from support import bearingwatch, day, event_log, make_site, raw_fleet, result, write_site

import bearingwatch as bw
from bearingwatch.outlook.budget import look_ahead
from bearingwatch.outlook.law import Law, Lives, Prior, fit_law, kaplan_meier
from bearingwatch.outlook.records import YEAR, from_log
from bearingwatch.outlook.renewals import InService, count_renewals

NO_LIFE = dict.fromkeys(["rul_p05_h", "rul_p50_h", "rul_p95_h"], np.nan) | {"life_basis": "not_estimable"}


def ago(years):
    return NOW - years * YEAR


def record(*entries, action=None, **settings):
    """Of one main bearing, installed ten years ago, from a log of (years ago, event) that begins six years ago."""
    scada = {"files": "*", "bearings": {"main": {"installed": ago(10)}}}
    site = make_site(**{"scada": scada, "events": {"files": "*"}, **settings})
    log = event_log(("B", "", ago(6), "stop"), *(("A", "main", ago(years), event) for years, event in entries))
    actions = {("A", "main"): {"since": f"{ago(0.1):%Y-%m-%d}", **NO_LIFE, **action}} if action else {}
    return site, from_log(site, {("A", "main"): ago(1)}, log, actions, NOW)


def test_the_fit_and_the_curve_are_those_of_lifelines_with_censoring_and_late_entry():
    rng = np.random.default_rng(0)
    life, entry = 9 * rng.weibull(2.2, 300), rng.uniform(0, 6, 300) * (rng.random(300) < 0.7)
    life, entry = life[life > entry], entry[life > entry]
    lives = Lives(entry, np.minimum(life, entry + 5), life < entry + 5)
    theirs = WeibullFitter().fit(lives.exit, lives.ended, entry=lives.entry)
    ours = fit_law(lives, Prior(1.5, 20, doubt=1e9, shape_spread=1e3), 4000, rng)
    assert (ours.shape, ours.scale_years) == pytest.approx((theirs.rho_, theirs.lambda_), rel=1e-3)
    assert [ours.scales_years.std(), ours.shapes.std()] == pytest.approx(theirs.summary["se(coef)"].tolist(), rel=0.1)
    ages, surviving = kaplan_meier(lives)
    assert surviving == pytest.approx(KaplanMeierFitter().fit(lives.exit, lives.ended, entry=entry).predict(ages))


@pytest.mark.parametrize("scale_years", [2.0, 0.01])
def test_with_no_wear_the_replacements_are_a_poisson_process_however_many(scale_years):
    law = Law(1.0, scale_years, np.ones(4000), np.full(4000, scale_years))
    counts = count_renewals([InService(3.0)] * 4, law, np.array([1.0, 5.0]), np.random.default_rng(0))
    assert counts.mean(axis=0) == pytest.approx([4 / scale_years, 20 / scale_years], rel=0.03)
    assert counts.var(axis=0) == pytest.approx([4 / scale_years, 20 / scale_years], rel=0.08)


def test_an_old_bearing_fails_as_the_law_says_given_its_age():
    law = Law(4.0, 12.0, np.full(4000, 4.0), np.full(4000, 12.0))
    counts = count_renewals([InService(10.0)] * 50, law, np.array([1.0]), np.random.default_rng(0))
    assert counts.mean() == pytest.approx(50 * (1 - np.exp((10 / 12) ** 4 - (11 / 12) ** 4)), rel=0.02)


def test_the_interval_holds_nine_times_in_ten_on_simulated_fleets():
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        times = renewal_times(rng, 50, rng.uniform(1.2, 3), rng.uniform(6, 12), age=6)
        held += [one.p05 <= replaced_within(times, one.years) <= one.p95 for one in outlook_of(times, 6, 5).horizons]
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize(
    ("entries", "spans", "age"),
    [
        ([], [(4, 10, False)], 10),
        ([(3, "failure"), (2.9, "replacement")], [(4, 7, True), (0, 2.9, False)], 2.9),
        ([(3, "replacement")], [(4, 7, True), (0, 3, False)], 3),
        ([(3, "failure"), (2.99, "inspected_ok")], [(4, 10, False)], 10),
        ([(5, "failure"), (4.99, "failure"), (2, "failure")], [(4, 5, True), (0, 3, True), (0, 2, False)], 2),
        ([(0.1, "failure")], [(4, 9.9, True)], 10),
    ],
)
def test_lives_are_read_from_the_log(entries, spans, age):
    found = record(*entries)[1]["main"]
    np.testing.assert_allclose(np.array(found.spans, float), spans)
    assert found.in_service[0].age_years == pytest.approx(age)


def test_without_a_log_silence_is_no_evidence():
    site = make_site()
    assert not len(from_log(site, {("A", "main"): ago(9)}, event_log(), {}, NOW)["main"].lives.exit)


def test_a_bearing_is_counted_by_its_condition_unless_the_fault_is_elsewhere_or_it_has_been_replaced():
    def first_year(*entries, **action):
        return look_ahead(*record(*entries, action=action), NOW).positions[0].horizons[0]

    short = {"status": "act", "cause": "bearing", "rul_p05_h": 100, "rul_p50_h": 300, "rul_p95_h": 900}
    assert first_year(**short).p05 == first_year((0.1, "failure")).p05 == 1
    assert first_year(status="act", cause="bearing").expected > 0.95
    assert first_year(status="act", cause="cooling") == first_year()
    assert first_year().expected < 0.15 and first_year((0.01, "replacement"), **short).expected < 0.15


def test_with_few_failures_it_rests_on_a_prior_which_the_site_file_may_give():
    sure = {"priors": {"main": {"scale_years": 5, "doubt": 1.1}}}
    generic, own, sitewide = (
        look_ahead(*record(**settings), NOW).positions[0]
        for settings in ({}, {"outlook": sure}, {"life": {"weibull_scale_h": 5 * 8766}})
    )
    assert [(one.basis, one.prior_given) for one in (generic, own)] == [("prior", False), ("prior", True)]
    assert own.scale_years == pytest.approx(5, rel=0.05)
    assert own.horizons[2].expected > sitewide.horizons[2].expected > generic.horizons[2].expected


def test_the_command_and_the_api_agree_before_any_run(tmp_path):
    scada = {"files": "*.parquet", "bearings": {"gearbox": {"installed": "2015-01-01"}}}
    costs = {"bearings": {"gearbox": {"repair": 1000, "failure": 3000}}}
    site = write_site(tmp_path, raw_fleet(4, 3), scada=scada, events={"files": "log.csv"}, costs=costs)
    log = [f"WT0{number},gearbox,{day(-300 * number):%Y-%m-%d},replacement" for number in (1, 2, 3, 4)]
    site.with_name("log.csv").write_text("\n".join(["unit,bearing,time,event", *log]))
    bearingwatch("outlook", site, "--years", 10, "--years", 2)
    table = result(site, "outlook.csv")
    assert table[["bearing", "years", "basis"]].to_numpy().tolist() == [["gearbox", n, "fitted"] for n in (2, 10)]
    assert table["cost"].tolist() == pytest.approx((1000 * table["expected"]).tolist())
    pd.testing.assert_frame_equal(bw.open_site(site).outlook([2, 10]), table)
    bearingwatch("outlook", site, "--years", 0, status=2)
    site.write_text(site.read_text() + "outlook: {priors: {gerbox: {scale_years: 9}}}\n")
    assert "priors.gerbox" in bearingwatch("outlook", site).stdout
