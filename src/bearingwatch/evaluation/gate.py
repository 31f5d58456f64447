"""The rule that decides whether a candidate replaces the champion."""

import math
from typing import NamedTuple

from bearingwatch.evaluation.task import Score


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
