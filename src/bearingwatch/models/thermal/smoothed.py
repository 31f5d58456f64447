"""Ridge regression on inputs that are smoothed over several time scales. It fits in closed form."""

import numpy as np

from bearingwatch.features.windows import AMBIENT, POWER, SPEED, Drivers, Positions, faded, memory_of
from bearingwatch.models.base import FitConfig, Real, untuned
from bearingwatch.models.thermal.base import FreeRunning, Stretch, WithNeighbours
from bearingwatch.physics.heat import Floats, first_order_lag

#: Per ten-minute step: the present, and half-lives of 20 minutes, 1 hour, 3 hours and 9 hours.
_RATES = (1.0, *(1 - 0.5 ** (1 / steps) for steps in (2, 6, 18, 54)))


class Smoothed(FreeRunning):
    """One set of weights for all turbines."""

    memory = memory_of(_RATES[-1])
    by_turbine = False
    closed_form = True
    space = {
        "ridge": Real(1e-3, 1e-5, 0.1, log=True),
        # Alerts rest on production, so a row without any counts for little.
        "idle_weight": untuned(0.05),
    }

    def _inputs(self, drivers: Drivers) -> Floats:
        """Return each input as it is, and curves in them that hold still outside the range of training."""
        low, high = self.learned["range"]
        ambient, speed, power = (
            (drivers.values[:, n].clip(low[n], high[n]) - low[n]) / (high[n] - low[n] + 1e-9)
            for n in (AMBIENT, SPEED, POWER)
        )
        curves = speed**2, np.sqrt(power), power**2, ambient * np.sqrt(power), ambient * speed
        return np.array([*drivers.values.T, *curves]).T

    def _terms(self, stretch: Stretch) -> Floats:
        inputs, age = self._inputs(stretch.drivers), stretch.drivers.age
        lags = [first_order_lag(inputs, rate, age == 1).T.take(stretch.chosen, axis=1) for rate in _RATES]
        return np.vstack([*lags, _unknown_history(age[stretch.chosen])]).T

    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        seen = np.concatenate([stretch.drivers.values[stretch.chosen] for stretch in stretches])
        self.learned = {"range": np.quantile(seen, [0.001, 0.999], axis=0)}
        ridge, idle_weight = self.settings["ridge"], self.settings["idle_weight"]
        terms = list(map(self._terms, stretches))
        counts = [np.where(s.drivers.values[s.chosen, POWER] > 0, 1.0, idle_weight) for s in stretches]
        scale = (every := np.concatenate(terms)).std(axis=0) + 1e-6
        temperature = np.concatenate([stretch.temperature for stretch in stretches])
        pooled = _ridge(every, temperature, np.concatenate(counts), scale, ridge)
        weights, self.notes["units"] = [pooled], []
        for stretch, own, count in zip(stretches, terms, counts, strict=True) if self.by_turbine else ():
            # A turbine's mean error stays in its residual, where it can be held against the fleet's.
            error = stretch.temperature - own @ pooled[:-1]
            error -= np.average(error, weights=count)
            weights.append(
                pooled + _ridge(own, error, count, scale, ridge + self.settings["credible_rows"] / count.sum())
            )
            self.notes["units"].append(stretch.drivers.unit)
        self.learned["weights"] = np.array(weights)

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        units = self.notes["units"]
        *slopes, unknown, intercept = self.learned["weights"][
            1 + units.index(drivers.unit) if drivers.unit in units else 0
        ]
        # The lag is linear, so each time scale takes one filter rather than one for each input.
        mixed = np.reshape(slopes, (len(_RATES), -1)) @ self._inputs(drivers).T
        lagged = sum(first_order_lag(row, rate, drivers.age == 1) for row, rate in zip(mixed, _RATES, strict=True))
        return np.asarray(lagged + unknown * _unknown_history(drivers.age) + intercept, np.float64)[chosen]


class SmoothedByTurbine(Smoothed):
    """Each turbine departs from the pooled weights as far as its own rows support. A new one takes the pooled."""

    by_turbine = True
    # A turbine's own weights count for half once it has about `credible_rows`.
    space = {**Smoothed.space, "credible_rows": Real(500.0, 10.0, 20_000.0, log=True)}


class SmoothedWithNeighbours(WithNeighbours, Smoothed):
    """`Smoothed`, with the neighbours among its inputs."""


class SmoothedWithNeighboursByTurbine(WithNeighbours, SmoothedByTurbine):
    """`SmoothedByTurbine`, with the neighbours among its inputs."""


def _unknown_history(age: Positions) -> Floats:
    return faded(_RATES[2], age)


def _ridge(terms: Floats, target: Floats, count: Floats, scale: Floats, penalty: float) -> Floats:
    """Return the weights of (rows, terms) and then the intercept. Each row counts `count` times."""
    share = count / count.sum()
    standard = (terms - (mean := share @ terms)) / scale
    gram = standard.T @ (standard * share[:, None]) + penalty * np.eye(len(scale))
    slopes = np.linalg.solve(gram, standard.T @ (target * share)) / scale
    return np.append(slopes, share @ target - mean @ slopes)
