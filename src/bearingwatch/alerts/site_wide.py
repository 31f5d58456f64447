"""Notice when most turbines move together, which the comparison between them would hide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bearingwatch.alerts.replay import Timeline
from bearingwatch.site.tables import DAY

_LEAST_MOVE_K = 2.0
_WEEK_DAYS = 7


class SiteMove(NamedTuple):
    """Over half of the turbines have lately run warmer than their own normal, or cooler."""

    bearing: str
    moved: dict[str, float]  # by turbine, K
    among: int

    @property
    def size_k(self) -> float:
        return float(np.median(list(self.moved.values())))

    @property
    def evidence(self) -> str:
        what = f"{self.bearing} runs about {abs(self.size_k):.1f} K {'warmer' if self.size_k > 0 else 'cooler'}"
        return f"on {len(self.moved)} of {self.among} turbines, {what} than its normal"

    @property
    def words(self) -> str:
        advice = "Look for a shared cause: the weather, a new setting, oil or grease, or a fault of the type"
        return f"The whole site has moved: {self.evidence}. {advice}."


def site_move(position: Sequence[Timeline]) -> SiteMove | None:
    """`position` holds the timelines of one bearing on every turbine."""
    moves, least = {}, _LEAST_MOVE_K
    for timeline in position:
        week = timeline.lately
        recent = week.index >= timeline.days.index[-1] - 2 * _WEEK_DAYS * DAY
        if timeline.bounds and recent.sum() > _WEEK_DAYS / 2:
            residual, shift, leeway = (week[n].to_numpy()[recent] for n in ("residual_k", "fleet_shift_k", "leeway_k"))
            move = float(np.median(residual + np.nan_to_num(shift)))
            # Cool in new weather is the model's error.
            moves[timeline.unit] = max(move, 0.0) if np.nan_to_num(leeway).any() else move
            least = max(_LEAST_MOVE_K, timeline.bounds.lasting.watch_k)
    for sign in (1, -1):
        if len(moved := {unit: move for unit, move in moves.items() if sign * move >= least}) > max(1, len(moves) / 2):
            return SiteMove(position[0].bearing, moved, len(moves))
    return None
