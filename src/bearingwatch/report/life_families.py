"""How far the life families can be trusted: their figures on left-out bearings, and their calibration."""

from typing import Any

import pandas as pd

from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.life import CALIBRATION_LEVELS
from bearingwatch.tasks.outcome import Outcome

FIGURES = ("abs_log_error", "pinball", "coverage", "last_tenth_pinball", "last_tenth_coverage")


def family_table(outcome: Outcome) -> pd.DataFrame:
    """Return each family's figures on left-out bearings, with their bootstrap intervals."""
    rows: dict[str, dict[str, float]] = {}
    for name, value in outcome.figures.items():
        _, family, metric = name.rsplit(".", 2)
        if metric.startswith(HOLDOUT) and family not in ("baseline", "candidate", "incumbent", "champion"):
            rows.setdefault(family, {})[metric.removeprefix(f"{HOLDOUT}_")] = value
    columns = [f"{figure}{end}" for figure in FIGURES for end in ("", "_low", "_high")]
    return pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns).rename_axis("family").reset_index()


def calibration(outcome: Outcome) -> dict[str, Any] | None:
    """Return how often left-out bearings had failed by each predicted quantile."""
    if outcome.serving is None:
        return None
    card = outcome.serving.card.slots["life"]
    names = [f"{HOLDOUT}_failed_by_p{level:02d}" for level in CALIBRATION_LEVELS]
    if names[0] not in card.metrics:
        return None
    curves = {card.family: card.metrics, card.baseline: card.baseline_metrics}
    return {
        "levels": CALIBRATION_LEVELS,
        "curves": {who: [100 * m[name] for name in names] for who, m in curves.items()},
    }
