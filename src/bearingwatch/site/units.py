"""The units that an export may use, and the way from each to the canonical one."""

import math
from typing import NamedTuple

from bearingwatch.site.tables import vibration_kind


class Conversion(NamedTuple):
    """canonical = (value + offset) × scale"""

    scale: float = 1.0
    offset: float = 0.0


_TEMPERATURE = {"°C": Conversion(), "K": Conversion(offset=-273.15), "°F": Conversion(5 / 9, -32.0)}
_ACCELERATION = {"g": Conversion(), "m/s²": Conversion(1 / 9.80665), "mg": Conversion(1e-3)}
_ACCELERATION |= {"mm/s²": Conversion(1e-3 / 9.80665)}
_POWER = {"kW": Conversion(), "W": Conversion(1e-3), "MW": Conversion(1e3)}
_SPEED = {"rpm": Conversion(), "rad/s": Conversion(30 / math.pi), "Hz": Conversion(60.0)}
_UNITS = {
    **dict.fromkeys(("rms", "peak", "band", "envelope"), _ACCELERATION),
    "velocity_rms": {"mm/s": Conversion(), "m/s": Conversion(1e3), "in/s": Conversion(25.4)},
    "kurtosis": {"pearson": Conversion(), "excess": Conversion(offset=3.0)},
    "age_h": {"h": Conversion(), "s": Conversion(1 / 3600), "min": Conversion(1 / 60), "d": Conversion(24.0)},
    "load": {"N": Conversion(), "kN": Conversion(1e3)},
    "torque": {"Nm": Conversion(), "kNm": Conversion(1e3)},
    "speed": _SPEED,
    "wind_speed": {
        "m/s": Conversion(),
        "km/h": Conversion(1 / 3.6),
        "mph": Conversion(0.44704),
        "kn": Conversion(1852 / 3600),
    },
    "power": _POWER,
    "rotor_speed": _SPEED,
}
_SYNONYMS = {"celsius": "c", "kelvin": "k", "fahrenheit": "f", "1/min": "rpm", "knots": "kn", "kt": "kn"}
_SYNONYMS |= {"ms-2": "m/s2", "ips": "in/s", "inch/s": "in/s"}


def _plain(unit: str) -> str:
    unit = (
        unit.casefold()
        .replace("°", "")
        .replace("º", "")
        .replace("\ufffd", "")
        .replace(" ", "")
        .replace("²", "2")
        .replace("^", "")
        .replace("/sec", "/s")
        .replace("/s/s", "/s2")
        .removeprefix("deg")
    )
    return _SYNONYMS.get(unit, unit)


def is_unit(text: str) -> bool:
    return any(is_unit_of(signal, text) for signal in (*_UNITS, "temperature"))


def is_unit_of(signal: str, unit: str) -> bool:
    return _plain(unit) in map(_plain, _units_of(signal))


def _units_of(signal: str) -> dict[str, Conversion]:
    return _UNITS.get(vibration_kind(signal) or signal, _TEMPERATURE)


def conversion(signal: str, unit: str | None) -> Conversion:
    """Return the conversion from `unit` to the signal's canonical unit. Raises `ValueError` if there is none."""
    if unit is None:
        return Conversion()
    known = _units_of(signal)
    for name, found in known.items():
        if _plain(name) == _plain(unit):
            return found
    raise ValueError(f"'{unit}' is not a unit of {signal}; use one of {', '.join(known)}")
