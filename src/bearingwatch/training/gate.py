"""The rule that decides whether a candidate replaces the champion."""

import math
from typing import NamedTuple

import numpy as np

from bearingwatch.tasks.base import Score


class Verdict(NamedTuple):
    won: bool
    reason: str


def judge(candidate: Score, champion: Score, objective: str, margin: float, fewest_rows: int) -> Verdict:
    """Compare two models on the same holdout. The candidate must be better by the share `margin`."""
    if candidate.rows < fewest_rows:
        return Verdict(False, f"the holdout has {candidate.rows} healthy rows, and a decision needs {fewest_rows}")
    new, old = candidate.metrics[objective], champion.metrics[objective]
    figures = f"holdout {objective} {new:.4g} against the champion's {old:.4g}"
    if math.isfinite(new) and (math.isnan(old) or new < old * (1 - margin)):
        return Verdict(True, f"{figures}: better by more than the margin of {margin:.0%}")
    return Verdict(False, f"{figures}: not better by the margin of {margin:.0%}")


def judge_paired(candidate: Score, champion: Score, objective: str, margin: float) -> Verdict:
    """Compare two recipes unit by unit. The gain must exceed both its standard error and the margin."""
    gains = [figures[objective] - candidate.by_unit[unit][objective] for unit, figures in champion.by_unit.items()]
    new, old = candidate.metrics[objective], champion.metrics[objective]
    needed = max(float(np.std(gains, ddof=1)) / math.sqrt(len(gains)), margin * old)
    figures = f"{objective} {new:.4g} against {old:.4g} on {len(gains)} left-out units"
    won = old - new > needed
    return Verdict(won, f"{figures}: {'' if won else 'not '}better by more than {needed:.2g}")
