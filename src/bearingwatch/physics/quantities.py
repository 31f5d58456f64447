"""Tell from a recording's stated unit what a channel measures, and its factor to SI."""

import re
import unicodedata
from enum import StrEnum
from functools import cache
from typing import Any, NamedTuple

STANDARD_GRAVITY = 9.80665  # m/s²


class Quantity(StrEnum):
    ACCELERATION = "an acceleration"
    VELOCITY = "a velocity"
    DISPLACEMENT = "a displacement"
    TIME = "a clock or counter"
    SPEED = "a speed"
    OTHER = "another sensor"
    #: Volts or a converter's counts: a sensor of any kind may lie behind them.
    RAW = "a raw signal"
    UNKNOWN = "of an unknown kind"


class Measure(NamedTuple):
    quantity: Quantity
    #: Multiplies a value to give metres, seconds and turns.
    to_si: float = 1.0


#: In lower case. Pint's own list would make `g` a gram, `mil` an angle and `gal` a gallon.
_DEFINITIONS = f"""
kilo- = 1e3 = k-
centi- = 1e-2 = c-
milli- = 1e-3 = m-
micro- = 1e-6 = μ- = u-
nano- = 1e-9 = n-
meter = [length] = m = metre
second = [time] = s = sec
turn = [turn] = rev
minute = 60 * s = min
inch = 0.0254 * m = in = inches
foot = 12 * inch = ft = feet
thou = inch / 1000 = mil
ips = inch / s
gravity = {STANDARD_GRAVITY} * m / s ** 2 = g = gn = gs
galileo = cm / s ** 2 = gal
rpm = turn / min
hertz = turn / s = hz
radian = turn / 6.283185307179586 = rad
volt = [raw] = v
count = volt = _ = lsb = adc = raw = eu = digit
other = [other] = _ = pa = pascal = bar = psi = db = n = newton = nm = lbf = a = amp = ampere = w = watt = strain = ε
temperature = other = _ = c = k = f = degc = degf = celsius = kelvin = fahrenheit = deg = degree = percent
"""
_SI_UNITS = {
    Quantity.ACCELERATION: "m / s ** 2",
    Quantity.VELOCITY: "m / s",
    Quantity.DISPLACEMENT: "m",
    Quantity.TIME: "s",
    Quantity.SPEED: "turn / s",
    Quantity.RAW: "volt",
}
#: Each pattern and what takes its place, in order.
_RESPELLINGS = {
    r"[ _,(-]*(rms|pk|peak|0-p)\)?$|['’]s$|°|[\[\]]": "",
    r"\^|\*\*": "",
    r"[·⋅.]": " ",
    "−": "-",
    "%": "percent",
    r"^(1|u|r)/min$": "rpm",
    r"^(m?m)s(?=-\d)": r"\1 s",
    r"(?<=[a-z]) ?(-?\d)": r"**\1",
}
_FACTOR = r"[^\W\d_]+(\*\*-?[123])?"


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


@cache
def measure_of(unit: str) -> Measure:
    """Return what a unit such as `in/s^2`, `m s⁻²` or `Deg C` measures."""
    text = unicodedata.normalize("NFKC", unit).casefold().strip()
    for pattern, replacement in _RESPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    registry = _registry()
    words = re.findall(r"[^\W\d_]+", text)
    if not re.fullmatch(rf"{_FACTOR}( ?[ */] ?{_FACTOR}){{0,3}}", text) or not all(
        map(registry.parse_unit_name, words)
    ):
        return Measure(Quantity.UNKNOWN)
    one = registry.Quantity(1.0, text)
    found = (Measure(kind, one.m_as(si)) for kind, si in _SI_UNITS.items() if one.is_compatible_with(si))
    return next(found, Measure(Quantity.OTHER))
