"""The rolling model: a Bayesian ridge regression that keeps only sums, so that each day's refit is one small solve.

All turbines share its weights, and each life of a bearing has a normal of its own in each load band. It learns from
departures from a life's own mean, so a probe's offset cannot bend the weights.
"""

import numpy as np

from bearingwatch.features.load_bands import BANDS
from bearingwatch.features.summaries import INPUTS, Records
from bearingwatch.features.windows import Mask, filled
from bearingwatch.physics.heat import Floats

#: What is believed of each term's weight before any data, as a mean and a standard deviation in K. With under a year
#: of data, this carries the weather's effect: a bearing follows the air in full, or less under a thermostat.
_PRIOR = {
    "air, per 10 K": (7.0, 3.0),
    **dict.fromkeys(INPUTS[1:], (0.0, 20.0)),
    "air squared": (0.0, 0.5),
    "air times load": (0.0, 3.0),
    "load squared": (0.0, 20.0),
    "load beyond the rating": (5.0, 10.0),
}
_NEIGHBOUR_PRIOR = (0.0, 10.0)  # per 10 K
_MILD_C, _WARM_C = 12.0, 50.0

#: A band's rows of one day are alike, so beyond this many they teach no more.
_FULL_WEIGHT_ROWS = 36
#: The weather, and so the model's error, stays alike for this many days. All turbines share it.
_ALIKE_DAYS = 3.0
#: A band's own normal counts for half after this many full days.
_BAND_DAYS = 2.0
_LEAST_NOISE_K = 0.1


def terms_of(inputs: Floats) -> Floats:
    """Return the regression's terms from `INPUTS` and neighbours, along the last axis.

    The rating is that of the site's first days, which may have been calm or capped. The curve that fits those is not
    carried on: more load has a term of its own, of which the model is unsure until it has seen some.
    """
    air, shares = (inputs[..., :1] - _MILD_C) / 10, np.minimum(inputs[..., 1 : len(INPUTS)], 1.0)
    load, neighbours = shares[..., 1:2], (inputs[..., len(INPUTS) :] - _WARM_C) / 10
    return np.concatenate([air, shares, air**2, air * load, load**2, inputs[..., 2:3] - load, neighbours], axis=-1)


class RollingModel:
    """Its state is in its array attributes. A sample is the terms, followed by the measured temperature."""

    def __init__(self, units: int, neighbours: int) -> None:
        self._prior = np.array([*_PRIOR.values(), *[_NEIGHBOUR_PRIOR] * neighbours]).T
        size = len(self._prior[0]) + 1
        self.scatter = np.zeros((size, size))  # of all samples about their lives' means
        self.totals = np.zeros(2)  # the weight and the calendar days behind it
        #: By turbine and band, the weighted sum of the samples of its present life, and of an earlier one.
        self.band_sums, self.old_sums = np.zeros((2, units, len(BANDS), size))
        self.band_weights, self.old_weights = np.zeros((2, units, len(BANDS)))
        #: By turbine, the days behind its present normal, and their mean sample or NaN.
        self.days, self.means = np.zeros(units, int), np.full((units, size), np.nan)
        self.noise_k = np.array(np.inf)
        self.weights, self.covariance = self._prior[0].copy(), np.diag(self._prior[1] ** 2)
        #: By turbine, the °C to which `heat` adds, in each band and then over all of them. NaN where there is none.
        self.normals, self.old_normals = np.full((2, units, len(BANDS) + 1), np.nan)

    def begin_lives(self, among: Mask, keeping_old: Mask) -> None:
        """Forget these turbines' normals. Each becomes the old one, unless the old one is to be kept."""
        retired = among & ~keeping_old & (self.days > 0)
        self.old_sums[retired], self.old_weights[retired] = self.band_sums[retired], self.band_weights[retired]
        self.old_normals[retired] = self.normals[retired]
        self.band_sums[among] = self.band_weights[among] = self.days[among] = 0
        self.means[among] = self.normals[among] = np.nan

    def learn(
        self, day: Records, among: Mask, normal_days: int, excess_k: Floats | float = 0.0, frozen: bool = False
    ) -> None:
        """Add a day's (turbines,) records of those `among`, less `excess_k`. If `frozen`, only the normals learn."""
        if not among.any():
            return
        weights = np.minimum(day["rows"] / _FULL_WEIGHT_ROWS, 1.0) * among[:, None]
        measured = (day["measured_c"].T - excess_k).T
        samples = np.dstack([terms_of(day["inputs"].astype(float)), measured])
        samples[weights == 0] = 0.0
        young = among & (self.days < normal_days)
        self.band_sums += samples * (weights * young[:, None])[..., None]
        self.band_weights += weights * young[:, None]
        self.days += young
        self.means[young] = self.band_sums[young].sum(axis=1) / self.band_weights[young].sum(axis=1, keepdims=True)
        if not frozen:
            departures = ((samples - self.means[:, None]) * np.sqrt(weights)[..., None])[weights > 0]
            self.scatter += departures.T @ departures
            self.totals += weights.sum(), 1
            self._fit()
        self.normals = self._normals(self.band_sums, self.band_weights)
        self.old_normals = self._normals(self.old_sums, self.old_weights)

    def _normals(self, sums: Floats, weights: Floats) -> Floats:
        """Return (turbines, bands and all loads) °C. A band with few days leans on the normal over all loads."""
        residuals, total = self.unexplained(sums), weights.sum(axis=1, keepdims=True)
        overall = residuals.sum(axis=1, keepdims=True) / np.where(total, total, np.nan)
        return np.concatenate([(residuals + _BAND_DAYS * overall) / (weights + _BAND_DAYS), overall], axis=1)

    def _fit(self) -> None:
        (weight, days), (prior_mean, prior_sd) = self.totals, self._prior
        moments = self.scatter / weight
        noise = min(float(self.noise_k), np.sqrt(moments[-1, -1]) + _LEAST_NOISE_K)
        information = moments[:-1] * days / (_ALIKE_DAYS * noise**2)
        self.covariance = np.linalg.inv(information[:, :-1] + np.diag(prior_sd**-2))
        self.weights = self.covariance @ (information[:, -1] + prior_mean / prior_sd**2)
        contrast = np.append(-self.weights, 1.0)
        self.noise_k = np.hypot(np.sqrt(max(contrast @ moments @ contrast, 0.0)), _LEAST_NOISE_K)

    def unexplained(self, samples: Floats) -> Floats:
        """Return the measured °C less the `heat`, for samples along the last axis."""
        return samples[..., -1] - samples[..., :-1] @ self.weights

    def heat(self, inputs: Floats) -> Floats:
        """Return the K that the weather and the load add to a normal, for inputs along the last axis."""
        return terms_of(inputs.astype(float)) @ self.weights

    def doubt(self, day: Records) -> Floats:
        """Return (turbines,) standard errors in K of a day's mean, which grow as it departs from its life's days."""
        shares = day["rows"] / np.maximum(day["rows"].sum(axis=1, keepdims=True), 1)
        terms = np.einsum("ub,ubt->ut", shares, filled(terms_of(day["inputs"].astype(float))))
        departure = filled(terms - self.means[:, :-1])
        return np.sqrt(np.einsum("ut,ut->u", departure @ self.covariance, departure))
