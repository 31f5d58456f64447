"""Turn each bearing position's record into the replacements to expect, and their cost.

Each future is simulated under its own draw of the law, and a bearing's successors may fail too (Escobar and
Meeker, 1999, Technometrics 41, 113–124).
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.outlook.law import Law, Lives, Prior, fit_law, kaplan_meier, share_ended
from bearingwatch.outlook.records import YEAR, Record, installation_dates
from bearingwatch.outlook.renewals import count_renewals
from bearingwatch.site.outlook import LifePrior
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Timestamp
from bearingwatch.site.tables import HOUR

YEARS = (1, 3, 5)
FITTED, PRIOR = "fitted", "prior"

_DESIGN_LIFE_YEARS = 20.0
#: The prior's standard deviation of ln(shape). Any narrower for a shape that is assumed, and the interval misses
#: too often on fleets that wear out steeply.
_GIVEN_SHAPE_SPREAD, _ASSUMED_SHAPE_SPREAD = 0.25, 1.0
#: The futures that are simulated: the most, unless a large fleet would make that more than `_MOST_CELLS` lives.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 4000, 1000, 1_000_000
_CURVE_POINTS = 40


class Horizon(BaseModel):
    """The replacements within so many years, and their cost as planned repairs, without lost production."""

    years: int | float
    expected: float
    p05: int
    p95: int
    cost: float | None = None
    cost_p05: float | None = None
    cost_p95: float | None = None
    cost_if_failed: float | None = None


class Position(BaseModel):
    """One bearing position's outlook, with the figures behind it and behind its plots."""

    bearing: str
    basis: str
    horizons: list[Horizon]
    in_service: int
    on_alert: int  # those that are counted by their condition, the failed included
    undated: int
    failures: int
    observed_years: float
    shape: float
    scale_years: float
    prior: Prior
    prior_given: bool
    #: Rows of an age in years and the share replaced by then: by Kaplan–Meier, and by the law with its 5 and 95 %.
    observed: list[tuple[float, float]]
    curve: list[tuple[float, float, float, float]]
    oldest_years: float

    @property
    def remarks(self) -> str:
        """Return what the figures rest on, in words."""
        seen = f"{self.failures} failed or replaced in {self.observed_years:,.3g} bearing-years of log"
        if self.basis == FITTED:
            words = [f"Fitted to {seen}: shape {self.shape:.2f}, scale {self.scale_years:.3g} years"]
        else:
            whose = "your prior" if self.prior_given else "a generic prior"
            belief = f"shape {self.prior.shape:g}, scale {self.prior.scale_years:.3g} years"
            words = [f"With {seen}, this rests on {whose}: {belief}"]
            words += ["Give your own under `outlook.priors`"] * (not self.prior_given)
        words += [f"{self.on_alert} of the {self.in_service} in service counted by condition"] * bool(self.on_alert)
        words += [f"{self.undated} with no `installed` date taken as new when the record begins"] * bool(self.undated)
        return ". ".join(words) + "."


class Outlook(BaseModel):
    as_of: Timestamp
    currency: str
    positions: list[Position]
    #: The keys under `outlook` in the site file that name no bearing or turbine of the data.
    unused: list[str] = []

    def table(self) -> pd.DataFrame:
        """Return the rows of `outlook.csv`."""
        beside = {"bearing", "basis", "in_service", "on_alert", "failures", "shape", "scale_years"}
        rows = [one.model_dump(include=beside) | vars(horizon) for one in self.positions for horizon in one.horizons]
        costs = ["cost", "cost_p05", "cost_p95", "cost_if_failed"]
        columns = ["bearing", "years", "expected", "p05", "p95", "basis", *costs]
        table = pd.DataFrame(rows, columns=[*columns, "in_service", "on_alert", "failures", "shape", "scale_years"])
        return table.astype(dict.fromkeys(costs, float))


def look_ahead(site: Site, records: Mapping[str, Record], now: pd.Timestamp, years: Sequence[float] = YEARS) -> Outlook:
    """Return the outlook of every position that is a bearing. The same record always gives the same figures."""
    bearings = sorted(name for name in records if site.bearing(name).is_bearing)
    positions = [_position(site, name, records[name], sorted(set(years))) for name in bearings]
    units = {unit for record in records.values() for unit in record.units}
    unused = [f"priors.{name}" for name in site.outlook.priors if name.casefold() not in map(str.casefold, bearings)]
    unused += [f"installed.{unit}" for unit in installation_dates(site, units) if unit not in units]
    return Outlook(as_of=now, currency=site.costs.currency if site.costs else "", positions=positions, unused=unused)


def _prior(site: Site, bearing: str) -> tuple[Prior, bool]:
    """Return the position's own prior, or else the site's under `life`; and whether the site file gives its scale."""
    own = next((one for name, one in site.outlook.priors.items() if name.casefold() == bearing.casefold()), None)
    scale_h = site.life.weibull_scale_h
    prior = own or LifePrior.model_construct(scale_years=scale_h * (HOUR / YEAR) if scale_h else _DESIGN_LIFE_YEARS)
    spread = (
        _GIVEN_SHAPE_SPREAD if prior.shape or "weibull_shape" in site.life.model_fields_set else _ASSUMED_SHAPE_SPREAD
    )
    return Prior(prior.shape or site.life.weibull_shape, prior.scale_years, prior.doubt, spread), bool(own or scale_h)


def _position(site: Site, bearing: str, record: Record, years: Sequence[float]) -> Position:
    rng, lives, (prior, prior_given) = np.random.default_rng(site.training.seed), record.lives, _prior(site, bearing)
    draws = int(np.clip(_MOST_CELLS // max(len(record.in_service), 1), _FEWEST_DRAWS, _MOST_DRAWS))
    law = fit_law(lives, prior, draws, rng)
    counts = count_renewals(record.in_service, law, np.array(years, float), rng)
    oldest = max([*lives.exit, *(one.age_years for one in record.in_service)], default=0.0)
    ages, surviving = kaplan_meier(lives)
    return Position(
        bearing=bearing,
        basis=FITTED if lives.ended.sum() >= FEWEST_FAILURES else PRIOR,
        horizons=[_horizon(site, bearing, span, count) for span, count in zip(years, counts.T, strict=True)],
        in_service=len(record.in_service),
        on_alert=sum(one.condition is not None for one in record.in_service),
        undated=record.undated,
        failures=int(lives.ended.sum()),
        observed_years=float((lives.exit - lives.entry).sum()),
        shape=round(law.shape, 3),
        scale_years=float(f"{law.scale_years:.4g}"),
        prior=prior,
        prior_given=prior_given,
        observed=list(zip(ages.tolist(), (1 - surviving).tolist(), strict=True)),
        curve=_curve(law, lives, oldest + min(max(years), law.scale_years)),
        oldest_years=float(oldest),
    )


def _horizon(site: Site, bearing: str, years: float, counts: np.ndarray) -> Horizon:
    low, high = np.quantile(counts, [0.05, 0.95], method="inverted_cdf")
    expected, costs = round(float(counts.mean()), 2), site.costs and site.costs.of(bearing)
    horizon = Horizon(years=int(years) if years == int(years) else years, expected=expected, p05=low, p95=high)
    if costs:
        horizon.cost, horizon.cost_if_failed = round(expected * costs.repair, 2), round(expected * costs.failure, 2)
        horizon.cost_p05, horizon.cost_p95 = horizon.p05 * costs.repair, horizon.p95 * costs.repair
    return horizon


def _curve(law: Law, lives: Lives, last_age: float) -> list[tuple[float, float, float, float]]:
    ages = np.geomspace(min([last_age / 30, *lives.exit[lives.ended] / 1.5]), last_age, _CURVE_POINTS)
    low, high = np.quantile(share_ended(ages[:, None], law.shapes, law.scales_years), [0.05, 0.95], axis=1)
    columns = ages, share_ended(ages, law.shape, law.scale_years), low, high
    return [(age, best, lower, upper) for age, best, lower, upper in np.column_stack(columns).tolist()]
