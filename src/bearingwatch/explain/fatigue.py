"""What is said about a main bearing's fatigue. It has its own columns, and never sets a status."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.service import STEPS_A_DAY, STEPS_A_YEAR, Service, to_time, to_times
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.fatigue.projection import Projection, project
from bearingwatch.quality.findings import Finding
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, microseconds
from bearingwatch.tasks.outcome import Problem

_CURVE_POINTS = 120
_GREASE_DAYS = 550
_SPENT = 0.99
_DATES = ("rating_life_date", "regrease_due")


@dataclass(frozen=True)
class FatigueStatus:
    """Lives are ages in years at the rating life."""

    unit: str
    bearing: str
    model: str
    life_used: float
    life_years: Sequence[float]  # at 5, 50 and 95 % of the ensemble
    bounds_years: Sequence[float]  # with grease that is always virgin, and always spent
    rating_life_date: pd.Timestamp | None  # None if it lies beyond the forecast
    regrease_due: pd.Timestamp
    regreasing_logged: bool  # if not, `regrease_due` and the grease's damage follow an assumed schedule
    grease_damage: float
    filled_share: float
    text: str
    fatigue_curve: pd.DataFrame
    grease_curve: pd.Series
    samples: pd.DataFrame  # time, damage, laboratory

    def to_json(self) -> dict[str, Any]:
        tables = {"fatigue_curve": self.fatigue_curve, "grease_curve": self.grease_curve.to_frame("damage")}
        tables["samples"] = self.samples.set_index("time")[["damage", "laboratory"]]
        dates = {name: time and time.isoformat() for name, time in vars(self).items() if name in _DATES}
        return (
            vars(self)
            | dates
            | {name: [microseconds(t.index).tolist(), t.to_dict("list")] for name, t in tables.items()}
        )

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        fatigue, grease, samples = (
            pd.DataFrame(columns, pd.DatetimeIndex(np.array(times, "M8[us]"), tz="UTC", name="time"))
            for times, columns in (content[name] for name in ("fatigue_curve", "grease_curve", "samples"))
        )
        dates = {name: content[name] and pd.Timestamp(content[name]) for name in _DATES}
        tables = {"fatigue_curve": fatigue, "grease_curve": grease["damage"], "samples": samples.reset_index()}
        return cls(**{**content, **dates, **tables})


class FatigueDetail(NamedTuple):
    """Each main bearing's fatigue, what was assumed to get it, and what was found on the way."""

    statuses: Sequence[FatigueStatus] = ()
    assumptions: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    problems: Sequence[Problem] = ()


def assess_wear(
    service: Service, law: GreaseLaw, model: str, site: Site, daily_cache: DailyCache | None = None
) -> tuple[FatigueStatus, list[Finding]]:
    spec, now = site.fatigue, to_time(service.end)
    projection = project(service, law, spec, seed=site.training.seed, daily_cache=daily_cache)
    lives = np.quantile(projection.life_years(projection.fatigue), [0.05, 0.5, 0.95])
    end = service.installed + lives[1] * STEPS_A_YEAR
    grease, last = np.median(projection.grease, axis=0), service.regreased[-1]
    due = last + spec.regrease_days * STEPS_A_DAY
    spent = projection.step[(projection.step > last) & (grease >= _SPENT)] if law.notes["samples"] else []
    regrease_due = to_time(min([due, *spent[:1]]))

    words = []
    if service.regreasing_logged and regrease_due <= now + site.horizon_days * DAY:
        words.append(f"Regrease due {'since' if regrease_due < now else 'on'} {regrease_due:%Y-%m-%d}")
    if end <= service.end and not spec.assumptions():
        words.append(f"It is past its rating life, {spec.bearing.rating_life}")
    recent = (projection.step > service.end - _GREASE_DAYS * STEPS_A_DAY) & (projection.step <= max(due, service.end))
    wear = FatigueStatus(
        service.unit,
        service.bearing,
        model,
        float(np.median(projection.used(projection.fatigue))),
        tuple(lives),
        tuple(projection.life_years(projection.bounds)),
        to_time(end) if end <= projection.step[-1] else None,
        regrease_due,
        service.regreasing_logged,
        float(np.interp(service.end, projection.step, grease)),
        projection.filled_share,
        ". ".join(words),
        fatigue_curve(projection),
        pd.Series(grease[recent], to_times(projection.step[recent])),
        service.samples,
    )
    return wear, _findings(service, law, projection)


def fatigue_curve(projection: Projection) -> pd.DataFrame:
    """Return, by date, a few points of the ensemble's 5, 50 and 95 % paths and of the two bounds."""
    points = np.linspace(0, len(projection.step) - 1, _CURVE_POINTS).astype(int)
    paths = np.vstack(
        [np.quantile(projection.fatigue[:, points], [0.05, 0.5, 0.95], axis=0), projection.bounds[:, points]]
    )
    dates = to_times(projection.step[points])
    return pd.DataFrame(paths.T, dates, ["low", "median", "high", "virgin", "degraded"])


def _findings(service: Service, law: GreaseLaw, projection: Projection) -> list[Finding]:
    filled = round(projection.filled_share * (service.end - service.installed))
    spans = {(service.bearing, "fatigue_filled"): (filled, service.installed, service.end)}
    for signal, rows in law.outside(service.duty).items():
        if rows.any():
            spans[f"{service.bearing}_{signal}", "outside_training_range"] = (
                rows.sum(),
                *service.duty.step[rows][[0, -1]],
            )
    return [
        Finding(service.unit, signal, check, int(rows), to_time(first), to_time(last))
        for (signal, check), (rows, first, last) in spans.items()
        if rows
    ]


def assumptions(services: list[Service], law: GreaseLaw, site: Site) -> list[str]:
    """Return what the fatigue figures rest on that the site has not supplied."""
    assumed = site.fatigue.assumptions()
    if not law.notes["samples"]:
        assumed.append("grease that wears evenly and is spent when it is due, since there are no samples")
    if not all(service.regreasing_logged for service in services):
        assumed.append(f"regreasing every {site.fatigue.regrease_days:.0f} days where none is logged")
    if not all(service.installation_known for service in services):
        assumed.append("a new bearing at the start of the data where no installation date is given")
    return assumed
