"""The `indicators` section of a site file, and the canonical table of laboratory values, counts and trends."""

import re
import unicodedata
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from bearingwatch.site.fatigue import Samples
from bearingwatch.site.sections import Names, Section, TimeColumn
from bearingwatch.site.tables import TIME_DTYPE

#: One row a value. These columns are what `check --print indicators` shows.
COLUMNS = {"unit": "str", "bearing": "str", "time": TIME_DTYPE, "name": "str", "value": "float64"}
#: How to judge it: `bound` is "<" or ">" where the true value lies beyond the one given, and otherwise empty;
#: `counter` marks a running total; `watch` and `act` are the site file's limits, else the table's own, else NaN.
QUALIFIERS = {"bound": "str", "counter": "bool", "watch": "float64", "act": "float64"}
#: The keys of `columns` that name no indicator.
KEYS = ("unit", "bearing", "time", "name", "value", "watch", "act")

_WEAR_METALS = "iron|fe|copper|cu|chrom(e|ium)|cr|nickel|ni|lead|pb|tin|sn|alumini?um|al|pqi?|ferrous|fdm"
_WATER = "water|h2o|moisture"
_DEBRIS = "debris|particles?|chips?"
_VIBRATION = "vib(ration)?|acc(el|eleration)?|vel(ocity)?|env(elope)?|rms|peak|kurtosis|crest|bpf[oi]|bsf|ftf|g|mm_s"
_NOT_A_READING = "limit|max|min|alarm|caution|critical|status|flag|method|time|date"


def indicator_name(text: str) -> str:
    """Return the canonical spelling of an indicator: `Iron (ppm)` is `iron_ppm`, and `Water %` is `water_percent`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold().replace("%", " percent ")).strip("_")


def _has_word(name: str, words: str) -> bool:
    return re.search(f"(^|_)({words})(_|$)", name) is not None


def is_water(name: str) -> bool:
    """Tell by its canonical name whether an indicator is the water in a lubricant."""
    return _has_word(name, _WATER) and not _has_word(name, _NOT_A_READING)


def is_wear_metal(name: str) -> bool:
    """Tell by its canonical name whether an indicator is a metal that a wearing bearing sheds."""
    return _has_word(name, _WEAR_METALS) and not _has_word(name, _NOT_A_READING)


def is_debris(name: str) -> bool:
    """Tell by its canonical name whether an indicator counts the particles in a lubricant."""
    return _has_word(name, _DEBRIS)


def is_vibration(name: str) -> bool:
    """Tell by its canonical name whether an indicator is a measure of vibration. `mg_koh_g` is an acid number."""
    return _has_word(name, _VIBRATION) and not _has_word(name, "koh|mg")


def is_wear_or_water(name: str) -> bool:
    return is_wear_metal(name) or is_water(name)


class Limits(Section):
    """Upper limits in the indicator's own unit."""

    watch: float | None = None
    act: float | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.watch is not None and self.act is not None and self.act <= self.watch:
            raise ValueError("act must be above watch")
        return self


class Indicators(Samples):
    #: Your column for `unit`, `bearing` and `time`; for a long table's `name`, `value`, `watch` and `act`; or for an
    #: indicator.
    columns: dict[str, TimeColumn] = {}
    #: The bearing, for a table that names none.
    bearing: str | None = None
    #: The indicators that are running totals, and are judged by their rate.
    counters: Annotated[Names, AfterValidator(lambda names: list(map(indicator_name, names)))] = []
    #: By indicator, upper limits in its own unit.
    limits: Annotated[
        dict[str, Limits], AfterValidator(lambda given: {indicator_name(name): one for name, one in given.items()})
    ] = {}

    @property
    def mapped(self) -> dict[str, str | list[str]]:
        return self.columns

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name, column in self.columns.items():
            if name != "time" and not isinstance(column, str):
                raise ValueError(f"columns.{name} must be one column")
        return self
