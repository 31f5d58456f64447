"""The heat that a bearing's neighbours do not explain. It is the quieter residual, and so shows smaller faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bearingwatch.alerts.baselines import KeptBaselines
from bearingwatch.alerts.guards import Bounds, lasting, within
from bearingwatch.alerts.latch import Evidence, Guard, OpenAlert
from bearingwatch.models.health.base import Detector, health_index, over_the_week
from bearingwatch.models.health.limits import CLEAR_SHARE
from bearingwatch.site.names import spoken
from bearingwatch.site.tables import bearings_among

_DOUBT_SPREADS = 2.5


@dataclass(frozen=True)
class Local:
    """One bearing's days, on the same dates as its `Timeline` and with like columns.

    A day is `doubted` where the bearing is warm beside its neighbours alone, as it is when one of them reads low.
    """

    neighbours: list[str]  # by name
    days: pd.DataFrame
    bounds: Bounds
    spread_k: float
    coupling: float  # the K of it that 1 K in its neighbours accounts for
    alarms: bool  # whether it may raise an alert
    baselines: KeptBaselines

    @classmethod
    def of(cls, local: Detector, own: pd.DataFrame, main: Detector, days: pd.DataFrame, kept: KeptBaselines) -> Self:
        """`own` are the `residual_days` of the detector `local`, and `days` the `with_figures` of `main`."""
        bounds, level, warm = Bounds.of(local), own["level_k"].where(days["level_k"].notna()), days["week_k"]
        lives = [days["life"].to_numpy() == life for life in days["life"].unique()]
        residual, shift = own["residual_k"].where(level.notna()), own["fleet_shift_k"].fillna(0.0)
        week, shift = (within(s.to_numpy(), level.notna().to_numpy(), lives, over_the_week) for s in (residual, shift))
        # So fine a limit cannot stand weather that the model does not know, or peers that have cooled.
        excused = own["leeway_k"] - (shift + bounds.lasting.watch_k / 2).clip(max=0)
        level = level - excused.clip(upper=level.clip(lower=0))
        doubted = (level >= CLEAR_SHARE * bounds.lasting.watch_k) & (
            warm < np.minimum(level / 2, level - _DOUBT_SPREADS * main.spread_k)
        )
        own = own.assign(
            residual_k=residual,
            level_k=level.mask(doubted),
            week_k=np.where(doubted, np.nan, week),
            health_index=health_index(level.mask(doubted).to_numpy(), main.notes["limit_k"]),
            doubted=doubted,
            day_k=residual.mask(doubted),
            cold=days["cold"],
            too_cool=days["too_cool"] | (residual < -bounds.cool_k),
        )
        names = bearings_among(local.normal_model.neighbours)
        return cls(names, own, bounds, local.spread_k, local.normal_model.coupling, main.local_alarms, kept)

    @property
    def named(self) -> str:
        return spoken(self.neighbours)


def local_evidence(local: Local | None, days: pd.DataFrame, remembered: Sequence[OpenAlert]) -> Evidence:
    """Without a model there is none, so an open alert stays. `act` needs the drivers' residual to agree."""
    nothing = np.full(len(days), np.nan)
    if local is None:
        return Evidence(Guard.LOCAL, nothing, np.inf, np.inf, nothing, nothing)
    seen = lasting(Guard.LOCAL, local.days, local.bounds, remembered, local.baselines)
    unsupported = ~(days["week_k"].to_numpy() >= seen.act / 2)
    return replace(seen, figure=seen.figure if local.alarms else nothing, capped=seen.capped | unsupported)
