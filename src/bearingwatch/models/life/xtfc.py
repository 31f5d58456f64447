"""X-TFC for crack growth (De Florio et al., Wind Energy Science 11, 2026).

The index is a(t) = a0 + [tanh(wt + b) − tanh(b)]ᵀβ, with w and b random and fixed. Gauss–Newton finds β and the
rate k from the data and from da/dt = k·a^p, collocated on the observed span. The closed form of the law then
carries a(now) to 1. The paper's own equations give a constant rate, and an answer that follows the assumed horizon.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import ndtri

from bearingwatch.features.windows import Positions
from bearingwatch.models.base import Choice, Real
from bearingwatch.models.health.base import HEALTHY_INDEX
from bearingwatch.models.life.forecast import LEVELS
from bearingwatch.models.life.trend import Trend, condense
from bearingwatch.physics.growth import LAWS, growth_integral, time_to_failure
from bearingwatch.physics.heat import Floats

NEURONS = 5
_START_NOISE = 0.2
_ITERATIONS = 6
_SMALLEST = 1e-3


class Ensemble(NamedTuple):
    """For each series and member: the fitted index now, the rate k, and the time left, in the unit of the input."""

    size: Floats
    rate: Floats
    remaining: Floats


def solve(
    time: Floats, index: Floats, start: Floats, weights: Floats, exponent: float, physics_weight: float, nodes: int
) -> tuple[Floats, Floats]:
    """Return a(1) and k, for every series and member at once.

    `time` is (series, point) and runs from 0 to 1; `index` is (series, member, point); `start` is each member's a0,
    and `weights` is (member, 2, neuron). The law is collocated at Gauss–Legendre nodes. The neurons are smooth, so
    their values there also give those at the data's times, and no member needs a matrix as long as the data.
    """
    roots, shares = leggauss(nodes)
    between = legvander(2 * time - 1, nodes - 1) @ np.linalg.inv(legvander(roots, nodes - 1))
    slope, bias = weights[:, :1], weights[:, 1:]
    hidden = np.tanh(slope * (roots[:, None] + 1) / 2 + bias)
    # The neurons are nearly collinear. An orthonormal basis of their span gives the same fit without the rounding.
    change = np.linalg.pinv(np.linalg.qr(hidden - np.tanh(bias), mode="r"), rcond=1e-9)
    basis, growth = (hidden - np.tanh(bias)) @ change, (slope * (1 - hidden**2)) @ change
    last = ((np.tanh(slope + bias) - np.tanh(bias)) @ change)[:, 0]
    data_gram = basis.mT @ (between.mT @ between)[:, None] @ basis / time.shape[-1] + 1e-12 * np.eye(NEURONS)
    data_moment = np.matvec(basis.mT, (index - start[:, None]) @ between) / time.shape[-1]

    beta = np.linalg.solve(data_gram, data_moment[..., None])[..., 0]
    size = np.maximum(start + np.vecdot(last, beta), _SMALLEST)
    rate = growth_integral(size, exponent) - growth_integral(start, exponent)
    for _ in range(_ITERATIONS if physics_weight else 0):
        path = np.maximum(start[:, None] + np.matvec(basis, beta), _SMALLEST)
        drive = path**exponent
        residual = np.matvec(growth, beta) - rate[..., None] * drive
        jacobian = np.concatenate(
            [growth - (rate[..., None] * exponent * drive / path)[..., None] * basis, -drive[..., None]], axis=-1
        )
        # Weigh the residual by the growth rate, or the steep end of the span would decide the whole fit.
        weight = start[:, None] ** exponent / drive * np.sqrt(physics_weight * shares / 2)
        residual, jacobian = residual * weight, jacobian * weight[..., None]
        gram, gradient = jacobian.mT @ jacobian + 1e-14 * np.eye(NEURONS + 1), np.matvec(jacobian.mT, residual)
        gram[..., :-1, :-1] += data_gram
        gradient[..., :-1] += np.matvec(data_gram, beta) - data_moment
        step = np.linalg.solve(gram, gradient[..., None])[..., 0]
        beta, rate = beta - step[..., :-1], rate - step[..., -1]
    return np.maximum(start + np.vecdot(last, beta), _SMALLEST), rate


def ensemble(
    time: Floats,
    index: Floats,
    now: Floats,
    law: str = "head",
    members: int = 100,
    physics_weight: float = 1.0,
    perturb: bool = True,
    seed: int = 0,
    reach: float = 1.0,
) -> Ensemble:
    """Fit series shaped (series, point), whose time counts from their onset, in one batched solve.

    Each member has its own neurons and, with `perturb`, its own draw of the data's noise and its own quantile of a0.
    """
    rng = np.random.default_rng(seed)
    weights = rng.uniform(-reach, reach, (members, 2, NEURONS))
    start = HEALTHY_INDEX * np.exp(perturb * _START_NOISE * ndtri((np.arange(members) + 0.5) / members))
    noise = np.sqrt(np.square(np.diff(index, 2)).mean(axis=1) / 6)  # second differences do not see the trend
    noisy = index[:, None] + perturb * noise[:, None, None] * rng.normal(size=(members, index.shape[1]))
    nodes = 20 + round(4 * reach)  # steeper neurons need more
    size, rate = solve(time / now[:, None], noisy, start, weights, LAWS[law], physics_weight, nodes)
    rate = rate / now[:, None]
    return Ensemble(size, rate, time_to_failure(size, rate, LAWS[law]))


def member_quantiles(remaining: Floats) -> Floats:
    """Return quantiles over the members.

    Members that see no growth have no end, so quantiles are taken without interpolation.
    """
    return np.quantile(remaining, LEVELS, axis=1, method="nearest").T


class Xtfc(Trend):
    space = {
        "law": Choice("head", tuple(LAWS)),
        "physics_weight": Real(1.0, 0.01, 1.0, log=True),
    }

    def extrapolate(self, age: Floats, index: Floats, spans: Positions) -> Floats:
        time, size = condense(age, HEALTHY_INDEX + (1 - HEALTHY_INDEX) * index, spans, 24)
        onset = age[spans[:, 0]]
        law, weight = self.settings["law"], self.settings["physics_weight"]
        fits = ensemble(time - onset[:, None], size, age[spans[:, 1]] - onset, law, 20, weight, seed=self.notes["seed"])
        return member_quantiles(fits.remaining)
