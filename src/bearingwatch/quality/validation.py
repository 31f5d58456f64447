"""Decide with Great Expectations whether a turbine's table is fit to use."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.quality.findings import Finding, count
from bearingwatch.quality.flags import possible_range
from bearingwatch.site.tables import DRIVERS, signals_among

#: A signal fails when under these shares of its cells are filled, or of its values possible.
FILLED, POSSIBLE = 0.1, 0.5


@dataclass(frozen=True)
class Validation:
    """One turbine's result. `faults` gives the reason for each signal that failed."""

    unit: str
    faults: dict[str, str]
    results: dict[str, Any]

    @property
    def set_aside(self) -> str | None:
        """Why nothing can be said about the turbine, if that is so."""
        fatal = [f"{signal} {fault}" for signal, fault in self.faults.items() if signal in ("time", *DRIVERS)]
        return "; ".join(fatal) or None

    def findings(self, times: pd.Series) -> list[Finding]:
        if self.set_aside:
            return count(self.unit, "", "set_aside", times, self.set_aside)
        return [f for s, fault in self.faults.items() for f in count(self.unit, s, "failed_validation", times, fault)]


def validate(unit: str, table: pd.DataFrame, stated: Collection[str] = ()) -> Validation:
    """Check a turbine's rows after mapping and unit conversion, before any is flagged.

    `stated` are the signals whose unit the site file gives, which is then believed.
    """
    table = table.replace(np.inf, np.nan)  # a no-data code is an empty cell
    outcome = _batches().get_batch({"dataframe": table}).validate(_suite(table, stated))
    faults: dict[str, str] = {}
    for result in sorted(outcome.results, key=lambda result: bool(result.expectation_config.meta)):
        if not result.success:
            faults.setdefault(result.expectation_config.kwargs.get("column", "time"), _describe(result))
    return Validation(unit, faults, outcome.to_json_dict())


@cache
def _batches() -> Any:
    import great_expectations as gx  # takes seconds, so only once there is something to validate

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("site").add_dataframe_asset("scada")
    return asset.add_batch_definition_whole_dataframe("turbine")


def _suite(table: pd.DataFrame, stated: Collection[str]) -> Any:
    import great_expectations as gx
    import great_expectations.expectations as gxe

    expectations = [gxe.ExpectTableRowCountToBeBetween(min_value=1)]
    for signal in signals_among(table.columns):
        low, high = possible_range(signal)
        if signal != "wind_speed":
            expectations.append(gxe.ExpectColumnValuesToNotBeNull(column=signal, mostly=FILLED))
        expectations.append(
            gxe.ExpectColumnValuesToBeBetween(column=signal, min_value=low, max_value=high, mostly=POSSIBLE)
        )
    # Units that give possible values show only in the whole: these hold for any turbine that has run in good wind.
    running = (table["rotor_speed"] > 0.5) & (table["power"] > 0) & ~(table["wind_speed"] < 7)
    usual = {
        "power": gxe.ExpectColumnMaxToBeBetween(column="power", min_value=30, meta={"unit": "MW"}),
        "rotor_speed": gxe.ExpectColumnMaxToBeBetween(column="rotor_speed", min_value=3, meta={"unit": "rad/s"}),
        "ambient_temperature": gxe.ExpectColumnMedianToBeBetween(
            column="ambient_temperature", max_value=42, meta={"unit": "°F"}
        ),
    }
    expectations += [expectation for signal, expectation in usual.items() if running.any() and signal not in stated]
    return gx.ExpectationSuite("scada", expectations=expectations)


def _describe(result: Any) -> str:
    limits, share = result.expectation_config.kwargs, result.result.get("unexpected_percent")
    if unit := result.expectation_config.meta.get("unit"):
        return f"has values as if it were in {unit} (give its `unit` in the site file, whichever it is)"
    if share is None:
        return "has no rows"
    if "max_value" in limits:
        span = f"{limits['min_value']:g} to {limits['max_value']:g}"
        return f"is outside {span} in {share:.0f} % of its rows (check the sensor, and its `unit` in the site file)"
    return f"is empty in {share:.0f} % of its rows"
