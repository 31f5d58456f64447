"""When to visit a bearing that is on alert, when to order its part, and what waiting costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.explain.life import Basis, LifeEstimate, duration
from bearingwatch.explain.reasons import plural
from bearingwatch.explain.waiting import Output, weigh_waiting
from bearingwatch.models.life.forecast import Forecast
from bearingwatch.physics.heat import Floats
from bearingwatch.site.costs import BearingCosts, Costs
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, HOUR

#: An uncalibrated life may be this many times too long or too short.
DOUBT = 2.0


class Deadline(NamedTuple):
    """The day of the visit by the status alone, and why. Only one that is `firm` overrules the costs."""

    day: pd.Timestamp
    why: str
    firm: bool


@dataclass(frozen=True)
class Plan:
    """No date is before today. The three texts say them in words, and are empty where there is no figure."""

    visit_by: pd.Timestamp
    visit: str
    order_by: pd.Timestamp | None = None
    order: str = ""
    cost_of_waiting: float = np.nan
    waiting: str = ""
    assumed: str = ""


def within_life(deadline: Deadline, life: LifeEstimate, now: pd.Timestamp) -> Deadline:
    """Bring the visit forward to the end of the median life, if one is stated and ends sooner."""
    if not life.stated or np.isnan(life.hours[1]):
        return deadline
    end = max((life.made or now) + life.hours[1] * HOUR, now).floor("D")
    why = "sooner than its status asks, since by then it is as likely as not to have failed"
    return Deadline(end, why, True) if end < deadline.day else deadline


def plan_by_status(deadline: Deadline, now: pd.Timestamp, lacking: str) -> Plan:
    late = f"; it has been due since {deadline.day:%Y-%m-%d}" * (deadline.day < now.floor("D"))
    return Plan(max(deadline.day, now).floor("D"), deadline.why + late, assumed=lacking)


def plan_by_costs(
    deadline: Deadline,
    life: LifeEstimate,
    elapsed_h: float,
    costs: BearingCosts,
    power_kw: Floats | None,
    site: Site,
    now: pd.Timestamp,
) -> Plan:
    """Return the plan that the costs call for.

    `power_kw` is the turbine's (12,) monthly means, if they are known. The life was forecast `elapsed_h` ago.
    """
    prices, today, lead = site.costs or Costs(), now.floor("D"), costs.lead_days * DAY
    kw = np.full(12, prices.mean_power_kw or 0.0) if power_kw is None else power_kw
    output = Output(kw / 1000 * prices.energy_per_mwh, 24.0 * now.day_of_year)
    usual, shorter, longer = (
        weigh_waiting(
            Forecast(np.array([life.log_quantiles]) + np.log(factor)),
            *(elapsed_h, costs, output, life.typical_h, 24 * site.horizon_days),
        )
        for factor in (1, 1 / DOUBT, DOUBT)
    )
    latest, soonest, furthest = (
        (now + min(one.latest_h, 24 * site.life.forecast_days) * HOUR).floor("D") for one in (usual, shorter, longer)
    )
    by_status = deadline.firm and deadline.day < latest
    visit_by = plan_by_status(deadline, now, "").visit_by if by_status else latest
    order_by = min(max(latest - lead, today), visit_by)
    rough = life.basis != Basis.CALIBRATED

    def money(amount: float) -> str:
        return f"{float(f'{amount:.2g}'):,.0f} {prices.currency}".strip()

    repair = f"{soonest:%Y-%m-%d} to {furthest:%Y-%m-%d}" if rough and soonest < furthest else f"{latest:%Y-%m-%d}"
    visit = f"from about {repair} the risk outweighs a climb and the life that a repair throws away"
    order = f"the part takes {plural(round(costs.lead_days), 'day')}"
    if (late := (today + lead - latest) // DAY) > 0:
        order += f", so it will come {plural(late, 'day')} after the best day for the repair"
    elif order_by < latest - lead:
        order += "; decide on it at the visit"
    spread = f"{money(longer.cost)} to {money(shorter.cost)}, with " * rough
    lost = [money(output.lost(np.zeros(1), stop)[0]) for stop in (costs.repair_days, costs.failure_days)]
    days = f"{costs.repair_days:g} and {costs.failure_days:g}"
    production = f"{np.interp(now.month, range(1, 13), kw):,.0f} kW at this time of year"
    assumed = [
        "The life is uncalibrated, so the ranges are for one of half and twice the length" * rough,
        f"A climb costs {costs.inspection:,.0f}, a repair {costs.repair:,.0f} and a failure {costs.failure:,.0f}",
        f"Their {days} days at rest lose {lost[0]} and {lost[1]}, at {production}"
        if kw.any() and prices.energy_per_mwh
        else "Lost production is left out, since the price or the turbine's power is not known",
        f"Such bearings last about {_life(life.typical_h)}",
    ]
    return Plan(
        visit_by,
        f"{plan_by_status(deadline, now, '').visit}; {visit}" if by_status else visit,
        order_by,
        order,
        usual.cost,
        f"about {money(usual.cost)} ({spread}a {usual.chance:.0%} chance that it fails by then)",
        ". ".join(filter(None, assumed)),
    )


def _life(hours: float) -> str:
    return f"{hours / 8766:.0f} years" if hours > 2 * 8766 else duration(hours)
