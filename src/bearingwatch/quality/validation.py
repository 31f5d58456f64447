"""Decide with Great Expectations which turbines' tables are fit to use.

Every row goes into its turbine's figures, and one suite then judges the fleet's table of figures. A suite for each
turbine would spend four fifths of its time on being set up.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.quality.flags import possible_range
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
    figures, filled = {"time rows": float(len(table))}, {}
    for signal in signals_among(table.columns) if len(table) else ():
        values, (low, high) = table[signal].to_numpy(np.float64), possible_range(signal)
        filled[signal] = values = values[np.isfinite(values)]  # a no-data code is an empty cell
        if signal != "wind_speed":
            figures[f"{signal} filled"] = len(values) / len(table)
        if len(values):
            figures[f"{signal} possible"] = float(np.mean((values >= low) & (values <= high)))
    windy = ((table["rotor_speed"] > 0.5) & (table["power"] > 0) & ~(table["wind_speed"] < 7)).to_numpy()
    for signal in filled if windy.any() else ():
        if signal in _GREATEST:  # the latest rows decide, since a new export may have changed its unit
            values = table[signal].to_numpy(np.float64)[windy]
            values = values[np.isfinite(values)]
            latest = values[-_LATEST_ROWS:].max(initial=0)
            if latest and (signal not in stated or latest < np.quantile(values, 0.99) / 8):
                figures[f"{signal} {_GREATEST[signal]}"] = float(latest)
        elif signal != "wind_speed" and signal not in stated and len(filled[signal]):
            figures[f"{signal} {'median_c' if signal in DRIVERS else 'usual_c'}"] = float(np.median(filled[signal]))
    return figures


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
