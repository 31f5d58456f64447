"""Decide with Great Expectations whether a turbine's table is fit to use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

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


def validate(unit: str, table: pd.DataFrame) -> Validation:
    """Check a turbine's rows after mapping and unit conversion, before any is flagged."""
    outcome = _batches().get_batch({"dataframe": table}).validate(_suite(signals_among(table.columns)))
    faults: dict[str, str] = {}
    for result in outcome.results:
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


def _suite(signals: Sequence[str]) -> Any:
    import great_expectations as gx
    import great_expectations.expectations as gxe

    expectations = [gxe.ExpectTableRowCountToBeBetween(min_value=1)]
    for signal in signals:
        low, high = possible_range(signal)
        if signal != "wind_speed":
            expectations.append(gxe.ExpectColumnValuesToNotBeNull(column=signal, mostly=FILLED))
        expectations.append(
            gxe.ExpectColumnValuesToBeBetween(column=signal, min_value=low, max_value=high, mostly=POSSIBLE)
        )
    return gx.ExpectationSuite("scada", expectations=expectations)


def _describe(result: Any) -> str:
    limits, share = result.expectation_config.kwargs, result.result.get("unexpected_percent")
    if share is None:
        return "has no rows"
    if "max_value" in limits:
        span = f"{limits['min_value']:g} to {limits['max_value']:g}"
        return f"is outside {span} in {share:.0f} % of its rows (check the sensor, and its unit in the site file)"
    return f"is empty in {share:.0f} % of its rows"
