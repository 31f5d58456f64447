"""The rule that decides whether a candidate replaces the champion."""

import math
from typing import NamedTuple

import numpy as np

from bearingwatch.tasks.base import Score


class Verdict(NamedTuple):
    won: bool
    reason: str


def judge(candidate: Score, champion: Score, objective: str, margin: float, fewest_rows: int = 0) -> Verdict:
    """Compare two models on one holdout.

    The gain must exceed the share `margin` of the champion's figure and, where the test falls into cases, the standard
    error of their paired differences.
    """
    if candidate.rows < fewest_rows:
        return Verdict(False, f"the holdout has {candidate.rows} healthy rows, and a decision needs {fewest_rows}")
    new, old = candidate.metrics[objective], champion.metrics[objective]
    cases = [case for case in champion.by_unit if case in candidate.by_unit]
    gains = [champion.by_unit[case][objective] - candidate.by_unit[case][objective] for case in cases]
    error = float(np.std(gains, ddof=1)) / math.sqrt(len(gains)) if len(gains) > 1 else 0.0
    won = math.isfinite(new) and (math.isnan(old) or old - new > max(margin * old, error))
    hurdle = f"the margin of {margin:.0%}"
    if error > margin * old:
        hurdle = f"the standard error of {error:.2g} over {len(gains)} paired cases"
    figures = f"holdout {objective} {new:.4g} against {old:.4g}"
    return Verdict(won, f"{figures}: {'' if won else 'not '}better by more than {hurdle}")
