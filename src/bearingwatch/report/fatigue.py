"""The data behind the report's fatigue table and plots."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bearingwatch.alerts.fatigue import FatigueStatus
from bearingwatch.report.rendering import packed
from bearingwatch.site.tables import DAY

_LIVES = ("life_years_p05", "life_years_p50", "life_years_p95", "life_years_virgin", "life_years_degraded")
_COLUMNS = [
    "unit",
    "bearing",
    "life_used",
    "rating_life_date",
    *_LIVES,
    "grease_damage",
    "regrease_due",
    "filled_share",
]


def _day(moment: pd.Timestamp | None) -> str:
    return f"{moment:%Y-%m-%d}" if moment else ""


def fatigue_table(wears: Sequence[FatigueStatus]) -> pd.DataFrame:
    rows = [
        (
            *(wear.unit, wear.bearing, round(wear.life_used, 5), _day(wear.rating_life_date)),
            *(round(years, 2) for years in (*wear.life_years, *wear.bounds_years)),
            *(round(wear.grease_damage, 3), _day(wear.regrease_due), round(wear.filled_share, 3)),
        )
        for wear in sorted(wears, key=lambda wear: -wear.life_used)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def fatigue_plot(wear: FatigueStatus, now: pd.Timestamp) -> dict[str, Any]:
    """Days count from today, so that what lies after 0 is forecast."""
    curve, grease = wear.fatigue_curve.iloc[::2], wear.grease_curve.iloc[::3]
    samples = wear.samples[wear.samples["time"] >= grease.index[0]] if len(grease) else wear.samples
    return {
        "today": _day(now),
        "figures": {
            "Rating life used": f"{wear.life_used:.1%}",
            "Rating life reached": _day(wear.rating_life_date) or "beyond the forecast",
            "Grease damage": f"{wear.grease_damage:.2f}",
            "Regrease due": _day(wear.regrease_due),
        },
        "life": {"now": round(wear.life_used, 5), "days": packed((curve.index - now) / DAY, 0)}
        | {name: packed(values.to_numpy().clip(max=2), 4) for name, values in curve.items()},
        "grease": {
            "now": round(wear.grease_damage, 3),
            "days": packed((grease.index - now) / DAY, 0),
            "median": packed(grease, 2),
        },
        "samples": [[_day(sample.time), sample.damage, sample.laboratory] for sample in samples.itertuples()],
    }
