"""Decide with Great Expectations which turbines' tables are fit to use.

Every row goes into its turbine's figures, and one suite then judges the fleet's table of figures. A suite for each
turbine would spend four fifths of its time on being set up.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import Mask, Usual, possible_range
from bearingwatch.site.tables import DRIVERS, signals_among

#: By `<signal> <figure>`.
Figures = dict[str, float]

#: The limits of each figure. The last four catch units that give possible values, and so show only in the whole.
_LIMITS: dict[str, dict[str, Any]] = {
    "rows": {"min_value": 1},
    "filled": {"min_value": 0.1},
    "possible": {"min_value": 0.5},
    "greatest_kw": {"min_value": 30},
    "greatest_rpm": {"min_value": 3},
    "median_c": {"max_value": 42},
    "usual_c": {"max_value": 105},
}
_LIKELY_UNITS = {"greatest_kw": "MW", "greatest_rpm": "rad/s", "median_c": "°F", "usual_c": "°F"}
_GREATEST = {"power": "greatest_kw", "rotor_speed": "greatest_rpm"}
_LATEST_ROWS = 288  # of production in a good wind


@dataclass(frozen=True)
class Validation:
    """One turbine's result. `faults` gives the reason for each signal that failed."""

    faults: dict[str, str]
    #: Whether a signal that every model needs is mostly impossible, which points to its sensor.
    impossible: bool = False

    @classmethod
    def of(cls, faults: dict[str, str], figures: Figures) -> "Validation":
        least = _LIMITS["possible"]["min_value"]
        return cls(faults, any(figures.get(f"{signal} possible", 1.0) < least for signal in DRIVERS))

    @property
    def set_aside(self) -> str | None:
        """Why nothing can be said about the turbine, if that is so."""
        fatal = [f"{signal} {fault}" for signal, fault in self.faults.items() if signal in ("time", *DRIVERS)]
        return "; ".join(fatal) or None


def figures_of(table: pd.DataFrame, stated: Collection[str] = ()) -> Figures:
    """From a turbine's rows after mapping and unit conversion, before any is flagged.

    `stated` are the signals whose unit the site file gives, which is then believed.
    """
    (figures, filled), windy = _shares(table), _in_good_wind(table)
    for signal in filled if windy.any() else ():
        if signal in _GREATEST:  # the latest rows decide, since a new export may have changed its unit
            values = _known(table, signal, windy)
            figures |= _greatest(
                signal, values, np.quantile(values, 0.99) if signal in stated and len(values) else None
            )
        elif signal != "wind_speed" and signal not in stated and len(filled[signal]):
            figures[f"{signal} {'median_c' if signal in DRIVERS else 'usual_c'}"] = float(np.median(filled[signal]))
    return figures


def figures_after(earlier: Figures, table: pd.DataFrame, stated: Collection[str], usual: Usual) -> Figures:
    """The figures of a long record with a few more weeks of rows. Those are too few to move a median."""
    figures, later, windy = dict(earlier), _shares(table)[0], _in_good_wind(table)
    figures["time rows"] += later["time rows"]
    for signal in signals_among(table.columns) if len(table) else ():
        rows = [part["time rows"] * part.get(f"{signal} filled", 1.0) for part in (earlier, later)]
        if signal != "wind_speed":
            figures[f"{signal} filled"] = sum(rows) / figures["time rows"]
        if (name := f"{signal} possible") in later:
            figures[name] = float(np.average([earlier.get(name, later[name]), later[name]], weights=rows))
        if signal in _GREATEST and len(values := _known(table, signal, windy)) >= _LATEST_ROWS:
            figures.pop(f"{signal} {_GREATEST[signal]}", None)
            figures |= _greatest(signal, values, usual.greatest[signal] if signal in stated else None)
    return figures


def _shares(table: pd.DataFrame) -> tuple[Figures, dict[str, Floats]]:
    """With each signal's values. A no-data code is an empty cell."""
    figures, filled = {"time rows": float(len(table))}, {}
    for signal in signals_among(table.columns) if len(table) else ():
        filled[signal], (low, high) = (values := _known(table, signal, True)), possible_range(signal)
        if signal != "wind_speed":
            figures[f"{signal} filled"] = len(values) / len(table)
        if len(values):
            figures[f"{signal} possible"] = np.count_nonzero((values >= low) & (values <= high)) / len(values)
    return figures, filled


def _known(table: pd.DataFrame, signal: str, among: Mask | bool) -> Floats:
    values = table[signal].to_numpy(np.float64)
    return values[np.isfinite(values) & among]


def _in_good_wind(table: pd.DataFrame) -> Mask:
    speed, power, wind = (table[name].to_numpy(np.float64) for name in ("rotor_speed", "power", "wind_speed"))
    return (speed > 0.5) & (power > 0) & ~(wind < 7)


def _greatest(signal: str, values: Floats, believed: float | None) -> Figures:
    """A stated unit is doubted only once the values are far under the `believed` greatest."""
    latest = float(values[-_LATEST_ROWS:].max(initial=0))
    return {f"{signal} {_GREATEST[signal]}": latest} if latest and (believed is None or latest < believed / 8) else {}


def doubts(figures: Figures) -> list[str]:
    """The figures that are outside their limits, in words. While these stay the same, so does `validate`'s verdict."""
    found = []
    for column, value in figures.items():
        signal, _, figure = column.rpartition(" ")
        if not _LIMITS[figure].get("min_value", -np.inf) <= value <= _LIMITS[figure].get("max_value", np.inf):
            found.append(f"{signal} {_describe(signal, figure, value)}")
    return found


def validate(fleet: Mapping[str, Figures]) -> tuple[dict[str, dict[str, str]], dict[str, Any]]:
    """Each turbine's faults, and the suite's own results."""
    import great_expectations as gx  # takes seconds, so only once there is something to validate
    from great_expectations.expectations import ExpectColumnValuesToBeBetween

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("site").add_dataframe_asset("scada")
    table = pd.DataFrame(list(fleet.values()), list(fleet))
    limits = {column: _LIMITS[column.rpartition(" ")[2]] for column in table}
    suite = gx.ExpectationSuite("scada", [ExpectColumnValuesToBeBetween(column=c, **limits[c]) for c in table])
    batch = asset.add_batch_definition_whole_dataframe("turbines").get_batch({"dataframe": table})
    outcome = batch.validate(suite, result_format="COMPLETE")
    failed = {r.expectation_config.kwargs["column"]: r.result["unexpected_index_list"] for r in outcome.results}
    faults: dict[str, dict[str, str]] = {unit: {} for unit in fleet}
    for unit, figures in fleet.items():
        for column, value in figures.items():
            if unit in failed[column]:
                signal, _, figure = column.rpartition(" ")
                faults[unit].setdefault(signal, _describe(signal, figure, value))
    return faults, outcome.to_json_dict()


def _describe(signal: str, figure: str, value: float) -> str:
    if unit := _LIKELY_UNITS.get(figure):
        return f"has values as if it were in {unit} (give its `unit` in the site file, whichever it is)"
    share = f"in {100 * (1 - value):.0f} % of its rows"
    if figure == "possible":
        low, high = possible_range(signal)
        hint = "; a generator's speed is mapped as `generator_speed`" * (signal == "rotor_speed")
        return f"is outside {low:g} to {high:g} {share} (check the sensor, and its `unit` in the site file{hint})"
    return f"is empty {share}" if figure == "filled" else "has no rows"
