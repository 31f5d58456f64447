"""Notice when most turbines move together, which the comparison between them would hide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bearingwatch.features.windows import running_quantile
from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import Position

_LEAST_MOVE_K = 2.0
_LATELY_DAYS, _FEWEST_DAYS = 10, 4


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


def site_move(position: Position, units: Sequence[str], bearing: str) -> SiteMove | None:
    """Return the move of a position's turbines, where it is beyond their limits and the model's own error."""
    lately = position.own.found[:, -_LATELY_DAYS - 1 : -1]
    if not lately.size:
        return None
    raw = np.where(np.isnan(lately["figures"][..., WEEK]), np.nan, lately["measured_c"] - lately["expected_c"])
    moves = running_quantile(raw, _LATELY_DAYS, fewest=_FEWEST_DAYS)[:, -1]
    least = np.maximum(
        _LEAST_MOVE_K, lately["doubt_k"][:, -1] * position.policy.deviations / position.policy.doubt_with_peers
    )
    least, among = np.maximum(least, lately["limits"][:, -1, WEEK]), int(np.isfinite(moves).sum())
    for sign in (1, -1):
        if len(moved := np.flatnonzero(sign * moves >= least)) > max(1, among / 2):
            return SiteMove(bearing, {units[place]: float(moves[place]) for place in moved.tolist()}, among)
    return None
