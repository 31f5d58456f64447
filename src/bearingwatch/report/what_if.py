"""Compare a main bearing's rating life under other ways of running it."""

from collections.abc import Mapping, Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.explain.fatigue import fatigue_curve
from bearingwatch.features.service import Service, to_time
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.fatigue.projection import Projection, Scenario, project
from bearingwatch.site.fatigue import Fatigue

AS_NOW = "as now"
#: The regreasing intervals, in days, among which the longest that will do is sought.
SHORTEST, LONGEST = 7, 1095

_MOST_PANELS = 6
_MOST_YEARS = 50.0


def describe(scenario: Scenario) -> str:
    days, limit, offset = scenario
    parts = [days and f"regrease every {days:g} days", limit and f"limit to {limit:g} kW", offset and f"{offset:+g} K"]
    return ", ".join(part for part in parts if isinstance(part, str)) or AS_NOW


def _median_life(projection: Projection) -> float:
    return float(np.median(projection.life_years(projection.fatigue)))


def longest_interval(service: Service, law: GreaseLaw, spec: Fatigue, target_years: float) -> int | None:
    """Return the longest regreasing interval in days, or None if not even the shortest reaches the target."""

    def reaches(days: int) -> bool:
        return _median_life(project(service, law, spec, scenario=Scenario(days))) >= target_years

    low, high = SHORTEST, LONGEST + 1
    if not reaches(low):
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if reaches(middle) else (low, middle)
    return low


def compare(projections: Mapping[str, Projection]) -> pd.DataFrame:
    """Return the rating life of each scenario, and its change from the first."""
    lives = {name: projection.life_years(projection.fatigue) for name, projection in projections.items()}
    table = pd.DataFrame(
        [np.quantile(life, [0.5, 0.05, 0.95]) for life in lives.values()],
        columns=["life_years", "life_p05", "life_p95"],
    )
    table.insert(0, "scenario", list(lives))
    life = table["life_years"]
    return table.assign(change_years=life - life[0], change_percent=100 * (life / life[0] - 1)).round(2)


def as_shown(table: pd.DataFrame, forecast_years: float) -> pd.DataFrame:
    """Format the table for the terminal.

    For the terminal. A life far beyond a turbine's own is no figure to quote, nor is its change in years.
    """
    most = max(forecast_years, _MOST_YEARS)
    lives = table[["life_years", "life_p05", "life_p95"]]
    beyond = (table["life_years"] > most).groupby([table["unit"], table["bearing"]]).transform("any")
    shown = lives.map("{:.1f}".format).mask(lives > most, f"over {most:g}")
    change = table["change_years"].map("{:+.1f}".format).mask(beyond, "")
    return table.assign(**shown, change_years=change, change_percent=table["change_percent"].map("{:+.0f}".format))


@mpl.rc_context({"text.parse_math": False})
def draw(bearings: Sequence[tuple[str, Mapping[str, Projection]]], assumed: bool = False) -> Figure:
    """Draw a panel for each of the first few bearings."""
    shown = bearings[:_MOST_PANELS]
    figure = Figure(figsize=(9, 0.4 + 3 * len(shown)), layout="constrained")
    for axes, (title, projections) in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        curves = {name: fatigue_curve(projection) for name, projection in projections.items()}
        now = curves[AS_NOW]
        axes.fill_between(now.index, now["virgin"], now["degraded"], color="0.93", label="virgin to spent grease")
        for name, curve in curves.items():
            (line,) = axes.plot(curve.index, curve["median"], label=name)
            axes.fill_between(curve.index, curve["low"], curve["high"], color=line.get_color(), alpha=0.2, linewidth=0)
        axes.axhline(1, color="0.3", linestyle="--", linewidth=1)
        axes.axvline(to_time(projections[AS_NOW].now), color="0.6", linewidth=1)
        top = min(1.3, 1.1 * max(curve["high"].max() for curve in curves.values()))
        axes.set(
            title=title + ", on assumed bearing data" * assumed, ylabel="share of the rating life used", ylim=(0, top)
        )
        axes.legend(fontsize="small", loc="lower right")
    return figure
