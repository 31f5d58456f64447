"""Lay out the outlook's two plots as SVG, which needs no script and so serves the monthly summary too."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bearingwatch.outlook.budget import Position
from bearingwatch.physics.heat import Floats

#: The edges of the plotting area, within a picture of 340 × 170.
LEFT, RIGHT, TOP, BOTTOM = 52, 326, 8, 132

_PERCENTS = (0.1, 1, 10, 63, 99)
_MOST_TICKS = 5

Scale = Callable[[Floats], Floats]


class Drawing(NamedTuple):
    """Ticks are pairs of a place and a label. Lines are SVG `points`, and `marks` are pairs of x and y."""

    title: str
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    band: str
    law: str
    steps: str
    marks: list[tuple[float, float]]


def drawings(position: Position) -> list[Drawing]:
    """Return the Weibull plot, on which the law is a straight line, and the Kaplan–Meier curve beside the law."""
    age, best, low, high = np.array(position.curve).T
    ended_at, ended = np.array(position.observed).reshape(-1, 2).T
    unit, per_year = ("years", 1.0) if age[-1] >= 1 else ("hours", 8766.0)
    age, ended_at, oldest = age * per_year, ended_at * per_year, position.oldest_years * per_year
    around, edges = np.append(age, age[::-1]), np.append(low, high[::-1])

    x = _scale(np.log, age[0], age[-1], LEFT, RIGHT)
    y = _scale(lambda share: np.log(-np.log1p(-share.clip(0.001, 0.99))), 0.001, 0.99, BOTTOM, TOP)
    shown, powers = (best > 0.001) & (best < 0.99), 10.0 ** np.arange(-3, 6)
    round_ages = [tick for tick in np.outer(powers, [1, 3]).ravel() if age[0] <= tick <= age[-1]]
    # Each step of the curve is marked half-way up, since its top may be at 100 %, which this scale does not have.
    middles = (ended + np.append(0, ended)[:-1]) / 2
    weibull = Drawing(
        title="Weibull plot: share replaced",
        x_title=f"Age, {unit}",
        x_ticks=_ticks(x, round_ages[:: len(round_ages) // (_MOST_TICKS + 1) + 1], "{:g}".format),
        y_ticks=_ticks(y, np.array(_PERCENTS) / 100, _percent),
        band=_points(x(around), y(edges)),
        law=_points(x(age[shown]), y(best[shown])),
        steps="",
        marks=list(zip(x(ended_at).tolist(), y(middles).tolist(), strict=True)),
    )

    x, y = _scale(np.asarray, 0, age[-1], LEFT, RIGHT), _scale(np.asarray, 0, 1, BOTTOM, TOP)
    step = next(size for size in np.outer(powers, [1, 2, 5]).ravel() if age[-1] / size <= _MOST_TICKS)
    corners, surviving = np.concatenate([[0], ended_at.repeat(2), [oldest]]), np.append(1, 1 - ended).repeat(2)
    kaplan_meier = Drawing(
        title="Kaplan–Meier: share still in service",
        x_title=f"Age, {unit}",
        x_ticks=_ticks(x, np.arange(0, age[-1], step), "{:g}".format),
        y_ticks=_ticks(y, [0, 0.25, 0.5, 0.75, 1], _percent),
        band=_points(x(around), y(1 - edges)),
        law=_points(x(np.append(0, age)), y(np.append(1, 1 - best))),
        steps=_points(x(corners), y(surviving)) if position.observed_years else "",
        marks=[],
    )
    return [weibull, kaplan_meier]


def _scale(transform: Scale, low: float, high: float, start: float, end: float) -> Scale:
    """Return the function that places values from `low` to `high` between `start` and `end`."""
    ends = transform(np.array([low, high], float))
    return lambda values: np.interp(transform(values), ends, [start, end]).round(1)


def _ticks(scale: Scale, values: Iterable[float], label: Callable[[float], str]) -> list[tuple[float, str]]:
    return [(scale(np.array([value])).item(), label(value)) for value in values]


def _percent(share: float) -> str:
    return f"{100 * share:g} %"


def _points(x: Floats, y: Floats) -> str:
    return " ".join(f"{across:g},{down:g}" for across, down in zip(x, y, strict=True))
