"""Notice when most turbines move together, which the comparison between them would hide."""

from collections.abc import Sequence

import numpy as np

from bearingwatch.alerts.replay import Timeline
from bearingwatch.site.tables import DAY

_LEAST_MOVE_K = 2.0
_WEEK_DAYS = 7


def site_move(position: Sequence[Timeline]) -> str | None:
    """In words, if over half of the turbines have lately run warmer than their own normal, or cooler."""
    moves, least = [], _LEAST_MOVE_K
    for timeline in position:
        days = timeline.present_life[timeline.days.index[-1] - 2 * _WEEK_DAYS * DAY :]
        if timeline.bounds and len(week := days[days["level_k"].notna()].tail(_WEEK_DAYS)) > _WEEK_DAYS / 2:
            move = (week["residual_k"] + week["fleet_shift_k"].fillna(0.0)).median()
            moves.append(max(move, 0.0) if week["leeway_k"].any() else move)  # cool in new weather is the model's error
            least = max(_LEAST_MOVE_K, timeline.bounds.lasting.watch_k)
    for sign, way in ((1, "warmer"), (-1, "cooler")):
        moved = [sign * move for move in moves if sign * move >= least]
        if len(moved) > max(1, len(moves) / 2):
            what = f"{position[0].bearing} runs about {np.median(moved):.1f} K {way} than its normal"
            advice = "Look for a shared cause: the weather, a new setting, oil or grease, or a fault of the type"
            return f"The whole site has moved: on {len(moved)} of {len(moves)} turbines, {what}. {advice}."
    return None
