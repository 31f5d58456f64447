"""Tell the turbine and the signal from a name that may hold both, such as `T01.power`."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import fold
from bearingwatch.site.schema import Scada
from bearingwatch.site.sections import Signal, plain_name
from bearingwatch.site.tables import bearings_among
from bearingwatch.site.units import is_unit

#: Stands for the turbine where a name gives none: a met mast's signal, say, which then serves them all.
ALL_TURBINES = ""

_ANY_BEARING = r"[^\W\d_]\w*_temperature"
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")


class Tag(NamedTuple):
    turbine: str
    signals: list[str]  # canonical; one column may be mapped twice
    unit: str | None


class Tags:
    """A site's pattern, in which `*` stands for any text. A tag may end in its unit, in brackets.

    Where the site file names no bearing, each `<name>_temperature` is one.
    """

    def __init__(self, scada: Scada) -> None:
        self._scada, self._mapped = scada, dict[str, list[str]]()
        for name, spec in scada.signals.items():
            self._mapped.setdefault(fold(spec.column or name), []).append(name)
        signals = "|".join(map(re.escape, sorted(self._mapped, key=len, reverse=True)))
        choices = [signals, *[_ANY_BEARING] * (not scada.bearings)]
        self._patterns = [_compile(scada.tags or "{signal}", one) for one in choices if scada.tags or scada.long]
        self.name_turbines = "{turbine}" in (scada.tags or "")

    def signal(self, name: str) -> Signal:
        return self._scada.signals.get(name, Signal())

    def parse(self, name: str) -> Tag | None:
        name = " ".join(name.lstrip("# ").split())
        unit = _UNIT.search(name)
        if fold(name) in self._mapped:
            return Tag(ALL_TURBINES, self._mapped[fold(name)], unit and unit[1])
        spellings = [name[: unit.start()], name] if unit and is_unit(unit[1]) else [name]
        for pattern, spelling in product(self._patterns, spellings):
            if found := pattern.fullmatch(spelling):
                signal = fold(found["signal"])
                if signal not in self._mapped and signal in self._scada.signals:  # it is mapped to another tag
                    return None
                turbine = found.groupdict().get("turbine", ALL_TURBINES).strip()
                return Tag(turbine, self._mapped.get(signal, [signal]), unit and unit[1])
        is_bearing = not self._patterns and not self._scada.bearings and bearings_among([fold(name)])
        return Tag(ALL_TURBINES, [fold(name)], None) if is_bearing and fold(name) not in self._scada.signals else None

    def among(self, source: object, names: Iterable[str]) -> dict[str, Tag]:
        """Return the names that hold a signal.

        Beside `T1_power`, `T1_reactive_power` is not of a turbine `T1_reactive`.
        """
        found = {name: tag for name in names if (tag := self.parse(name))}
        signals = Counter(tag.turbine for tag in found.values())

        def extends_another(turbine: str) -> bool:
            sides = [(turbine[: cut.start()], turbine[cut.end() :]) for cut in re.finditer(r"[\W_]+", turbine)]
            return any(
                part and part in signals and signals[part] >= signals[turbine] and re.fullmatch(r"[^\d]{2,}", rest)
                for pair in sides
                for part, rest in (pair, pair[::-1])
            )

        found = {name: tag for name, tag in found.items() if not extends_another(tag.turbine)}
        _check(source, found)
        return found


def _check(source: object, tags: dict[str, Tag]) -> None:
    seen: dict[tuple[str, str], str] = {}
    for name, tag in tags.items():
        if fold(other := seen.setdefault((tag.turbine, tag.signals[0]), name)) != fold(name):
            cause = f"'{other}' and '{name}' would both be one turbine's {tag.signals[0]}."
            raise InputError(source, cause, "Make scada.tags, or the signal's name in the site file, more exact.")
        try:
            for bearing in bearings_among(tag.signals):
                plain_name(bearing)
        except ValueError as error:
            remedy = "Name each bearing and its column under scada.bearings in the site file."
            raise InputError(source, f"a bearing's name is not usable: {error}.", remedy) from error


def _compile(pattern: str, signals: str) -> re.Pattern[str]:
    fields = {"{turbine}": "(?P<turbine>.{1,100}?)", "{signal}": f"(?P<signal>{signals})", "*": ".{0,100}"}
    parts = re.split(r"({turbine}|{signal}|\*)", " ".join(pattern.split()))
    return re.compile("".join(fields.get(part) or re.escape(part) for part in parts), re.IGNORECASE)
