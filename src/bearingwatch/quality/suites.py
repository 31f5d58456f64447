"""The expectations on the canonical tables, as Great Expectations' suite files state them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from bearingwatch.errors import InputError, suggest
from bearingwatch.site.tables import TARGET, bearings_among, temperature_column, vibration_kind

NOT_NULL, BETWEEN = "expect_column_values_to_not_be_null", "expect_column_values_to_be_between"


class Tally(NamedTuple):
    """What an expectation found in one unit's rows."""

    checked: int = 0
    unexpected: int = 0
    #: Set where the expectation judges the rows as a whole, by a mean for instance, and so counts as one check.
    observed: str | None = None

    def followed_by(self, later: "Tally") -> "Tally":
        """Return the tally with later rows. Counts add up, and a verdict on the whole gives way to the later one."""
        if later.observed is not None:
            return later
        return Tally(self.checked + later.checked, self.unexpected + later.unexpected)


class Rule(BaseModel):  # type: ignore[no-redef]  # pydantic's plugin has a `kwargs` of its own
    """One expectation of a suite file."""

    type: str
    kwargs: dict[str, Any] = {}
    severity: Literal["critical", "warning", "info"] = "critical"
    description: str | None = None
    #: The suite's file, and whether that is the user's own.
    file: str = ""
    own: bool = False

    @property
    def column(self) -> str:
        """The one column that it is about, or an empty string."""
        return str(self.kwargs.get("column", ""))

    @property
    def columns(self) -> list[str]:
        named = [self.kwargs[key] for key in ("column", "column_A", "column_B") if key in self.kwargs]
        return [*map(str, named), *map(str, self.kwargs.get("column_list") or ())]

    def is_met(self, tally: Tally) -> bool:
        """Return whether enough of the checked rows were as expected, by the expectation's `mostly`."""
        return not tally.unexpected or (tally.checked - tally.unexpected) / tally.checked >= self.kwargs.get(
            "mostly", 1
        )

    def describe(self, tally: Tally) -> str:
        """Say how a unit fails it, in words that follow the column's name."""
        share = f"in {100 * tally.unexpected / tally.checked:.0f} % of its rows"
        if self.own:
            found = f"in {tally.unexpected} of {tally.checked} rows" if tally.observed is None else tally.observed
            return (
                f"fails {self.description or self.type} {found} (see {Path(self.file).name} in conf/local/expectations)"
            )
        if self.type == NOT_NULL:
            return f"is empty {share}"
        if self.type == BETWEEN and None not in (
            bounds := (self.kwargs.get("min_value"), self.kwargs.get("max_value"))
        ):
            hint = "; a generator's speed is mapped as `generator_speed`" * (self.column == "rotor_speed")
            remedy = f"check the sensor, and its `unit` in the site file{hint}"
            return f"is outside {bounds[0]:g} to {bounds[1]:g} {share} ({remedy})"
        return f"fails {self.type} {share}"


class _Suite(BaseModel):
    expectations: list[Rule]


#: By table, the rules of the shipped suite and then those of the user's.
Suites = dict[str, list[Rule]]


def read_suites(shipped: Path, own: Path | None = None) -> Suites:
    """Read the suite files in the shipped folder, and add those of the same names in the user's folder."""
    suites = {path.stem: _read(path, own=False) for path in sorted(shipped.glob("*.json"))}
    for path in sorted(own.glob("[!.]*.json")) if own else ():
        if path.stem not in suites:
            raise InputError(path, "is named after no table.", suggest(path.stem, suites))
        suites[path.stem] += _read(path, own=True)
    return suites


def _read(path: Path, own: bool) -> list[Rule]:
    try:
        suite = _Suite.model_validate_json(path.read_text(encoding="utf-8-sig", errors="replace"))
    except ValidationError as error:
        first = error.errors()[0]
        remedy = "Write it as `ExpectationSuite.to_json_dict()` does; conf/base/expectations has examples."
        place = ".".join(map(str, first["loc"])) or None
        raise InputError(path, f"is not an expectation suite: {first['msg']}.", remedy, place=place) from error
    return [rule.model_copy(update={"file": str(path), "own": own}) for rule in suite.expectations]


def for_columns(rules: Iterable[Rule], columns: Sequence[str]) -> list[Rule]:
    """Return the rules as they apply to a table with these columns.

    One on `bearing_temperature` is repeated for each bearing, and one on `rms` or the like for each channel. A shipped
    rule on a column that the table lacks is left out.
    """
    applied = []
    for rule in rules:
        if rule.column == TARGET:
            meant = list(map(temperature_column, bearings_among(columns)))
        else:
            meant = [name for name in columns if vibration_kind(name) == rule.column]
        if meant:
            applied += [rule.model_copy(update={"kwargs": rule.kwargs | {"column": name}}) for name in meant]
        elif rule.own or set(rule.columns) <= set(columns):
            applied.append(rule)
    return applied
