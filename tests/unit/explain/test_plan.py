"""The dates and the cost of waiting, against closed forms and a simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm
from support import day, event_log, make_site

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.life import Basis, LifeEstimate
from bearingwatch.explain.plan import Deadline, plan_by_costs, plan_by_status, within_life
from bearingwatch.explain.planning import with_plans
from bearingwatch.explain.waiting import Output, monthly_power_kw, weigh_waiting
from bearingwatch.models.life.forecast import NORMAL_SCORES, Forecast
from bearingwatch.monitor.logged import Outage
from bearingwatch.monitor.memory import Memory, stamp
from bearingwatch.site.costs import BearingCosts

NO_OUTPUT = Output(np.zeros(12))
COSTS = BearingCosts(inspection=1000, repair=20_000, failure=100_000, lead_days=21, repair_days=3, failure_days=45)
NOW = day(10.25)
WATCH = Deadline(day(40), "watch", False)


def life(days, spread=0.5):
    return Forecast((np.log(24 * days) + spread * NORMAL_SCORES)[None])


def plan(days, basis=Basis.CALIBRATED, deadline=WATCH, power_kw=None):
    estimate = LifeEstimate(basis, log_quantiles=tuple(life(days).log_quantiles[0]), typical_h=1e5)
    site = make_site(costs={"energy_per_mwh": 60, "currency": "EUR"})
    return plan_by_costs(deadline, estimate, 0.0, COSTS, power_kw, site, NOW)


def test_with_no_output_and_a_worthless_life_waiting_costs_the_extra_of_a_failure_times_its_chance():
    waiting, law = weigh_waiting(life(60), 0, COSTS, NO_OUTPUT, np.inf, 720), lognorm(0.5, scale=1440)
    assert waiting.chance == pytest.approx(law.cdf(720), rel=1e-4)
    assert waiting.cost == pytest.approx(80_000 * law.cdf(720), rel=1e-4)
    assert waiting.latest_h == pytest.approx(law.ppf(1000 / 80_000), rel=0.01)


def test_the_cost_is_that_of_simulated_lives_with_the_seasons_and_the_time_survived():
    output = Output(60 + 40 * np.cos(np.arange(12) / 12 * 2 * np.pi), start_h=6000)
    lives = lognorm(0.5, scale=1440).ppf((np.arange(50_000) + 0.5) / 50_000) - 500
    lives = lives[lives > 0]
    failure = 100_000 + output.lost(lives, 45)
    now, later = 20_000 + output.lost(np.array([0.0, 720.0]), 3)
    expected = np.where(lives < 720, failure, later).mean() - now - now / 20_000 * lives.clip(max=720).mean()
    assert weigh_waiting(life(60), 500, COSTS, output, 20_000, 720).cost == pytest.approx(expected, rel=0.005)


def test_production_is_the_turbines_own_by_month():
    time = pd.Series(pd.date_range(day(0), day(59), freq="10min", inclusive="left"))
    power = monthly_power_kw(pd.DataFrame({"time": time, "power": np.where(time.dt.month == 1, 900, 300)}))
    assert power[:3].tolist() == [900, 300, 600]
    assert Output(np.full(12, 50.0)).lost(np.zeros(1), 3) == 3 * 24 * 50
    windy, calm = (plan(50, power_kw=np.full(12, kw)) for kw in (1500.0, 100.0))
    assert windy.cost_of_waiting > calm.cost_of_waiting > plan(50).cost_of_waiting
    assert "1,500 kW" in windy.assumed


def test_dates_are_in_order_never_past_and_later_for_a_longer_life():
    plans = [plan(days) for days in (0.1, 5, 30, 100, 300, 3000)]
    assert all(day(10) <= one.order_by <= one.visit_by for one in plans)
    assert [one.visit_by for one in plans] == sorted(one.visit_by for one in plans)
    assert plans[0].visit_by == day(10)
    assert plans[4].visit_by - plans[4].order_by == pd.Timedelta(days=21)
    assert "after the best day for the repair" in plans[2].order


def test_act_is_visited_within_its_week_whatever_the_life():
    assert plan(3000, deadline=Deadline(day(17), "act", True)).visit_by == day(17)
    overdue = plan_by_status(Deadline(day(3), "act", True), NOW, "")
    assert (overdue.visit_by, overdue.order_by) == (day(10), None)
    assert "due since 2023-01-04" in overdue.visit


@pytest.mark.parametrize(
    ("basis", "days", "made", "visit"),
    [
        (Basis.UNCALIBRATED, 8, None, 18),
        (Basis.CALIBRATED, 8, day(5), 13),
        (Basis.CALIBRATED, 2, day(5), 10),
        (Basis.UNCALIBRATED, 50, None, 40),
        (Basis.NO_DEGRADATION, 8, None, 40),
        (Basis.BEYOND_HORIZON, np.nan, None, 40),
    ],
)
def test_without_costs_no_visit_is_set_for_after_the_stated_life(basis, days, made, visit):
    assert within_life(WATCH, LifeEstimate(basis, (1, 24 * days, np.nan), made=made), NOW).day == day(visit)


def test_an_uncalibrated_life_gives_a_range_and_says_so():
    rough, firm = plan(60, Basis.UNCALIBRATED), plan(60)
    assert rough.cost_of_waiting == firm.cost_of_waiting
    assert "uncalibrated" in rough.assumed and "uncalibrated" not in firm.assumed
    assert " EUR to " in rough.waiting and " to " not in firm.waiting


def test_the_best_answer_to_a_pinball_score_is_that_quantile():
    best = life(60).best_answer(lambda actual, said: -np.maximum(0.2 * (actual - said), 0.8 * (said - actual)))
    assert best == pytest.approx(lognorm(0.5, scale=1440).ppf(0.2), rel=0.01)


@pytest.mark.parametrize(("visited", "due"), [(6, day(10)), (9.5, day(16))])
def test_a_visit_before_a_failure_does_not_put_off_the_climb(visited, due):
    failed = BearingStatus("A", "main", "act", day(5), "good", "", alerts=(Outage(day(9), None).alert,))
    row = {"as_of": stamp(day(5)), "unit": "A", "bearing": "main", "status": "act", "since": f"{day(5):%F}"}
    told = Memory(history=[row])
    log = event_log(("A", "main", day(visited), "repair"))
    assert with_plans([failed], make_site(), {}, log, told, NOW)[0].plan.visit_by == due
