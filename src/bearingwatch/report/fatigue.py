"""The data behind the report's fatigue table and plots."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bearingwatch.explain.fatigue import FatigueStatus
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


def compared_fatigue(wears: Sequence[FatigueStatus]) -> list[dict[str, Any]]:
    """Return the rows of `fatigue_table`, with the life used and the pace of wear as multiples of the medians."""
    table = fatigue_table(wears)
    by_bearing = {(wear.unit, wear.bearing): wear for wear in wears}
    ordered = [by_bearing[key] for key in zip(table["unit"], table["bearing"], strict=True)]
    used = pd.Series([wear.life_used for wear in ordered], dtype=float)
    life = pd.Series([wear.life_years[1] for wear in ordered], dtype=float)
    return table.assign(
        used_ratio=(used / used.median()).fillna(1),
        pace_ratio=(life.median() / life).fillna(1),
        regreasing_logged=[wear.regreasing_logged for wear in ordered],
    ).to_dict("records")


def fatigue_plot(wear: FatigueStatus, now: pd.Timestamp, bearing_assumed: bool) -> dict[str, Any]:
    """Return the curves that rest on the site's own data. Days count from today, so what lies after 0 is forecast."""
    curve, grease = wear.fatigue_curve.iloc[::2], wear.grease_curve.iloc[::3]
    samples = wear.samples[wear.samples["time"] >= grease.index[0]] if len(grease) else wear.samples
    plot: dict[str, Any] = {"today": _day(now), "figures": {}}
    if not bearing_assumed:
        plot["figures"]["Rating life used"] = f"{wear.life_used:.1%}"
        plot["figures"]["Rating life reached"] = _day(wear.rating_life_date) or "beyond the forecast"
        plot["life"] = {"now": round(wear.life_used, 5), "days": packed((curve.index - now) / DAY, 0)}
        plot["life"] |= {name: packed(values.to_numpy().clip(max=2), 4) for name, values in curve.items()}
    if wear.regreasing_logged:
        plot["figures"] |= {"Grease damage": f"{wear.grease_damage:.2f}", "Regrease due": _day(wear.regrease_due)}
        plot["grease"] = {
            "now": round(wear.grease_damage, 3),
            "days": packed((grease.index - now) / DAY, 0),
            "median": packed(grease, 2),
        }
        plot["samples"] = [[_day(sample.time), sample.damage, sample.laboratory] for sample in samples.itertuples()]
    return plot
