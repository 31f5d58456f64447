"""The lumped heat balance of a bearing (Exenberger et al., 2024, equation 2).

T[t] − T[t−1] = cooling·(ambient[t] − T[t−1]) + friction·rotor_speed[t] + load·power[t]
"""

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FORGOTTEN = 40  # time constants, after which a step is below rounding


def first_order_lag(values: Floats, rate: float, restart: NDArray[np.bool_] | None = None) -> Floats:
    """Follow a series with inertia: y[t] = y[t−1] + rate·(values[t] − y[t−1]).

    Parameters
    ----------
    values
        The series, in any unit, with time along the first axis. Must be finite.
    rate
        The share of the remaining distance covered in a step, in (0, 1].
    restart
        The steps at which the past is forgotten and y equals the value. The first always is one.
    """
    if len(values) == 0 or rate == 1:
        return values
    lagged = scipy.signal.lfilter([rate], [1.0, rate - 1.0], values.T).T
    # The filter is linear, so a restart only adds a decaying step to the unbroken answer.
    starts = np.append(0, [] if restart is None else np.flatnonzero(restart[1:]) + 1).astype(np.intp)
    lengths = np.diff(starts, append=len(values)).clip(max=int(FORGOTTEN / rate) + 1)
    which = np.repeat(np.arange(len(starts)), lengths)
    age = np.arange(len(which)) - (lengths.cumsum() - lengths)[which]
    lagged[starts[which] + age] += ((values[starts] - lagged[starts])[which].T * (1.0 - rate) ** age).T
    return lagged


def steady_temperature(
    ambient_temperature: Floats,
    rotor_speed: Floats,
    power: Floats,
    cooling: float,
    friction: float,
    load: float,
) -> Floats:
    """Return the temperature, in °C, at which the heat balance would settle.

    Run on its own output, the heat balance is the `first_order_lag` of this at the rate `cooling`.

    Parameters
    ----------
    ambient_temperature
        °C.
    rotor_speed
        rpm.
    power
        kW.
    cooling
        λ1, per step.
    friction
        λ2, K per rpm and step.
    load
        λ3, K per kW and step.
    """
    return ambient_temperature + (friction * rotor_speed + load * power) / cooling


def main_bearing_temperature(
    ambient_temperature: Floats,
    rotor_speed: Floats,
    power: Floats,
    betas: tuple[float, float, float, float] = (0.987, 0.0113, 0.0115, 0.0146),
) -> Floats:
    """Return °C at each ten-minute step, by the recurrence of Cambron et al.

    (2017), from its steady state at the first.

    In kelvin, rad/s and MW: T[t] = β1·T[t−1] + β2·nacelle + β3·speed² + β4·power, with nacelle = ambient/2 + 250.
    The arguments are in °C, rpm and kW.
    """
    memory, *gains = betas
    nacelle = (ambient_temperature + 273.15) / 2 + 250
    heat = np.dot(gains, [nacelle, (rotor_speed * np.pi / 30) ** 2, power / 1000])
    return first_order_lag(heat / (1 - memory), 1 - memory) - 273.15
