"""The units that an export may use, and the way from each to the canonical one."""

import math
from typing import NamedTuple


class Conversion(NamedTuple):
    """canonical = (value + offset) × scale"""

    scale: float = 1.0
    offset: float = 0.0


_TEMPERATURE = {"°C": Conversion(), "K": Conversion(offset=-273.15), "°F": Conversion(5 / 9, -32.0)}
_UNITS = {
    "wind_speed": {"m/s": Conversion(), "km/h": Conversion(1 / 3.6)},
    "power": {"kW": Conversion(), "W": Conversion(1e-3), "MW": Conversion(1e3)},
    "rotor_speed": {"rpm": Conversion(), "rad/s": Conversion(30 / math.pi)},
}


def _plain(unit: str) -> str:
    unit = unit.casefold().replace("°", "").replace("º", "").replace(" ", "").removeprefix("deg")
    return {"celsius": "c", "kelvin": "k", "fahrenheit": "f", "1/min": "rpm"}.get(unit, unit)


def conversion(signal: str, unit: str | None) -> Conversion:
    """The conversion from `unit` to the signal's canonical unit. Raises `ValueError` if there is none."""
    if unit is None:
        return Conversion()
    known = _UNITS.get(signal, _TEMPERATURE)
    for name, found in known.items():
        if _plain(name) == _plain(unit):
            return found
    raise ValueError(f"'{unit}' is not a unit of {signal}; use one of {', '.join(known)}")
