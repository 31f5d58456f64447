"""Run a table's suite with Great Expectations, on many units at once, and tally each expectation by unit.

Great Expectations takes seconds to import, so import this module only when there are rows to validate.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from bearingwatch.errors import InputError
from bearingwatch.quality.suites import BETWEEN, NOT_NULL, Rule, Tally

_BATCH_ROWS = 1_000_000
_EXAMPLES = 10
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "exclude_unexpected_values": True,
    "return_unexpected_index_query": False,
}
_ON_EMPTY_CELLS = (NOT_NULL, "expect_column_values_to_be_null")
#: These judge each row by itself, so one batch can hold many units. Any other is run on one unit at a time.
_ROW_BY_ROW = (
    *_ON_EMPTY_CELLS,
    BETWEEN,
    "expect_column_values_to_be_in_set",
    "expect_column_values_to_not_be_in_set",
    "expect_column_values_to_match_regex",
    "expect_column_values_to_not_match_regex",
    "expect_column_pair_values_a_to_be_greater_than_b",
)


@dataclass
class Found:
    """What one expectation found in the rows that were validated."""

    rule: Rule
    by_unit: dict[str, Tally] = field(default_factory=dict)
    #: By unit, the index labels of its unexpected rows; all its rows where it was judged as a whole and failed.
    rows: dict[str, pd.Index] = field(default_factory=dict)
    rows_read: int = 0
    examples: list[Any] = field(default_factory=list)
    #: Why it could not be run, if that is so.
    error: str = ""

    def add(self, other: "Found") -> None:
        """Take in what the same rule found in other units."""
        self.by_unit |= other.by_unit
        self.rows |= other.rows
        self.rows_read += other.rows_read
        self.examples = [*self.examples, *other.examples][:_EXAMPLES]
        self.error = other.error or self.error

    def as_result(self, failing: Sequence[str]) -> dict[str, Any]:
        """Return it as Great Expectations writes a result, with the units that fail it on their whole record."""
        tallies = self.by_unit.values()
        result: dict[str, Any] = {"element_count": self.rows_read, "details": {"failing_units": list(failing)}}
        if observed := {unit: one.observed for unit, one in self.by_unit.items() if one.observed is not None}:
            result["observed_value"] = "; ".join(
                f"{unit} {observed[unit]}" for unit in failing or observed if unit in observed
            )
        elif not self.error:
            checked, unexpected = sum(one.checked for one in tallies), sum(one.unexpected for one in tallies)
            result |= {
                "missing_count": self.rows_read - checked,
                "unexpected_count": unexpected,
                "unexpected_percent": 100 * unexpected / max(checked, 1),
                "partial_unexpected_list": self.examples,
            }
        return {
            "success": not (failing or self.error),
            "expectation_config": self.rule.model_dump(exclude={"file", "own"}, exclude_none=True),
            "result": result,
            "exception_info": {"raised_exception": bool(self.error), "exception_message": self.error or None},
        }


def validate(rules: Sequence[Rule], tables: Iterable[tuple[str, pd.DataFrame]], unit_column: str) -> list[Found]:
    """Run the rules on each unit's table, and return what each rule found. The tables are read a batch at a time."""
    expectations = [_expectation(rule, number) for number, rule in enumerate(rules)]
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("site").add_dataframe_asset("table")
    definition = asset.add_batch_definition_whole_dataframe("rows")
    found = [Found(rule) for rule in rules]
    shared = [number for number, rule in enumerate(rules) if _can_share_a_batch(rule, unit_column)]
    apart = [number for number in range(len(rules)) if number not in shared]

    def run(numbers: list[int], units: Mapping[str, pd.DataFrame]) -> None:
        table = pd.concat(units.values(), ignore_index=True)
        suite = gx.ExpectationSuite(name="rules", expectations=[expectations[number] for number in numbers])
        for one in definition.get_batch({"dataframe": table}).validate(suite, result_format=_RESULT_FORMAT).results:
            _add(found[one.expectation_config.meta["number"]], one, table, units)

    for batch in _batches(tables):
        if shared:
            run(shared, batch)
        for unit, table in batch.items() if apart else ():
            run(apart, {unit: table})
    return found


def _expectation(rule: Rule, number: int) -> Any:
    try:
        kwargs = {name: value for name, value in rule.kwargs.items() if name != "result_format"}
        return ExpectationConfiguration(rule.type, kwargs, {"number": number}).to_domain_obj()
    except (GreatExpectationsError, ValueError, TypeError) as error:
        cause = f"Great Expectations refuses {rule.type}: {' '.join(str(error.__cause__ or error).split())}."
        raise InputError(rule.file, cause, "Check its type and its kwargs in Great Expectations' gallery.") from error


def _can_share_a_batch(rule: Rule, unit_column: str) -> bool:
    within_a_unit = rule.type == "expect_compound_columns_to_be_unique" and unit_column in rule.columns
    on_some_rows = rule.kwargs.get("row_condition") or rule.kwargs.get("ignore_row_if")
    return (rule.type in _ROW_BY_ROW or within_a_unit) and not on_some_rows


def _batches(tables: Iterable[tuple[str, pd.DataFrame]]) -> Iterator[dict[str, pd.DataFrame]]:
    batch, rows = {}, 0
    for unit, table in tables:
        if len(table):
            batch[unit], rows = table, rows + len(table)
        if rows >= _BATCH_ROWS:
            yield batch
            batch, rows = {}, 0
    if batch:
        yield batch


def _add(found: Found, outcome: Any, table: pd.DataFrame, units: Mapping[str, pd.DataFrame]) -> None:
    """Share out among the units what Great Expectations found in `table`, which is their tables end to end."""
    rule, result = found.rule, outcome.result
    found.rows_read += len(table)
    if not result and (error := _error(outcome.exception_info)):
        found.error = error
        return
    if "unexpected_count" not in result:
        ((unit, rows),) = units.items()
        observed = result.get("observed_value", outcome.success)
        words = f"with {observed:.4g}" if isinstance(observed, float) else f"with {observed}"
        found.by_unit[unit], found.rows[unit] = Tally(1, int(not outcome.success), words), rows.index
        return
    unexpected = np.sort(np.array(result.get("unexpected_index_list") or (), int))
    if rule.column and rule.type != NOT_NULL:
        examples = table[rule.column].iloc[unexpected[: _EXAMPLES - len(found.examples)]]
        found.examples += json.loads(examples.to_json(orient="values", date_format="iso"))
    start = 0
    for unit, rows in units.items():
        own = unexpected[slice(*unexpected.searchsorted([start, start + len(rows)]))] - start
        if len(units) == 1:
            checked = result["element_count"] - (result.get("missing_count") or 0)
        else:
            checked = len(rows) if rule.type in _ON_EMPTY_CELLS else int(rows[rule.columns].notna().any(axis=1).sum())
        found.by_unit[unit], found.rows[unit], start = Tally(checked, len(own)), rows.index[own], start + len(rows)


def _error(info: Mapping[Any, Any]) -> str:
    """Return an exception's message. Great Expectations gives either one, or one for each metric."""
    messages = [one.get("exception_message") for one in (info, *info.values()) if hasattr(one, "get")]
    return " ".join(str(next(filter(None, messages), "")).split())
