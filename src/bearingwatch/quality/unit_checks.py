"""Notice a signal in another unit that gives possible values, such as MW or °F. That shows only in the whole record."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import Mask, Usual
from bearingwatch.site.tables import DRIVERS, signals_among

#: By `<signal> <figure>`.
Figures = dict[str, float]

#: For each figure, its least and greatest credible values, and the unit that explains one beyond them.
_CREDIBLE = {
    "greatest_kw": (30, np.inf, "MW"),
    "greatest_rpm": (3, np.inf, "rad/s"),
    "median_c": (-np.inf, 42, "°F"),
    "usual_c": (-np.inf, 105, "°F"),
}
_GREATEST = {"power": "greatest_kw", "rotor_speed": "greatest_rpm"}
_LATEST_ROWS = 288  # of production in a good wind


def figures_of(table: pd.DataFrame, stated: Collection[str] = ()) -> Figures:
    """Return the figures that betray a unit, from a turbine's rows after unit conversion and before any is flagged.

    `stated` are the signals whose unit the site file gives, which is then believed.
    """
    figures: Figures = {}
    windy = _in_good_wind(table)
    for signal in signals_among(table.columns) if windy.any() else ():
        if signal in _GREATEST:  # the latest rows decide, since a new export may have changed its unit
            values = _known(table, signal, windy)
            figures |= _greatest(
                signal, values, np.quantile(values, 0.99) if signal in stated and len(values) else None
            )
        elif signal != "wind_speed" and signal not in stated and len(values := _known(table, signal, True)):
            figures[f"{signal} {'median_c' if signal in DRIVERS else 'usual_c'}"] = float(np.median(values))
    return figures


def figures_after(earlier: Figures, table: pd.DataFrame, stated: Collection[str], usual: Usual) -> Figures:
    """Return a later partition's figures. Its greatest values are the `earlier` ones until it has enough rows."""
    figures = {name: value for name, value in figures_of(table, stated).items() if not _is_greatest(name)}
    figures |= {name: value for name, value in earlier.items() if _is_greatest(name)}
    windy = _in_good_wind(table)
    for signal, figure in _GREATEST.items():
        if len(values := _known(table, signal, windy)) >= _LATEST_ROWS:
            figures.pop(f"{signal} {figure}", None)
            figures |= _greatest(signal, values, usual.greatest[signal] if signal in stated else None)
    return figures


def pool_figures(partitions: Sequence[Figures], rows: Sequence[int]) -> Figures:
    """Return the figures of a whole record: the last partition's greatest values, and the median of the medians."""
    figures = {name: value for name, value in partitions[-1].items() if _is_greatest(name)}
    for name in dict.fromkeys(name for own in partitions for name in own if not _is_greatest(name)):
        known = [(own[name], count) for own, count in zip(partitions, rows, strict=True) if name in own]
        values, weights = zip(*known, strict=True)
        figures[name] = float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
    return figures


def _is_greatest(name: str) -> bool:
    return name.rpartition(" ")[2] in _GREATEST.values()


def wrong_units(figures: Figures) -> dict[str, str]:
    """Return, for each signal that seems to be in another unit, the reason in words."""
    faults = {}
    for name, value in figures.items():
        signal, _, figure = name.rpartition(" ")
        least, greatest, unit = _CREDIBLE[figure]
        if not least <= value <= greatest:
            faults[signal] = f"has values as if it were in {unit} (give its `unit` in the site file, whichever it is)"
    return faults


def _known(table: pd.DataFrame, signal: str, among: Mask | bool) -> Floats:
    values = table[signal].to_numpy(np.float64)
    return values[np.isfinite(values) & among]


def _in_good_wind(table: pd.DataFrame) -> Mask:
    speed, power, wind = (table[name].to_numpy(np.float64) for name in ("rotor_speed", "power", "wind_speed"))
    return (speed > 0.5) & (power > 0) & ~(wind < 7)


def _greatest(signal: str, values: Floats, believed: float | None) -> Figures:
    """Return the greatest value to hold a unit against.

    A stated unit is doubted only once the values are far under the `believed` greatest.
    """
    latest = float(values[-_LATEST_ROWS:].max(initial=0))
    return {f"{signal} {_GREATEST[signal]}": latest} if latest and (believed is None or latest < believed / 8) else {}
