"""An X-TFC ensemble of 100 members on 8000 points, beside 100 separate Gauss–Newton fits of the same equations."""

import numpy as np
from scipy.special import ndtri
from timing import race

from bearingwatch.models.life.xtfc import NEURONS, ensemble
from bearingwatch.physics.growth import LAWS, crack_size, growth_integral, time_to_failure

MEMBERS, POINTS, COLLOCATION, LIFE_H, START, P = 100, 8000, 1000, 1475, 0.05, LAWS["head"]
HOURS = np.linspace(0, LIFE_H / 2, POINTS)
TRUTH = crack_size(HOURS, START, (growth_integral(1.0, P) - growth_integral(START, P)) / LIFE_H, P)
INDEX = TRUTH * (1 + np.random.default_rng(1).uniform(-0.3, 0.3, POINTS))


def one_fit(index, start, slope, bias):
    """As the paper does it: a least-squares solve of the whole Jacobian at each step, from zero, until it settles."""
    time, grid = HOURS[:, None] / HOURS[-1], np.linspace(0, 1, COLLOCATION)[:, None]
    seen, basis = np.tanh(slope * time + bias) - np.tanh(bias), np.tanh(slope * grid + bias) - np.tanh(bias)
    growth, unknowns = slope / np.cosh(slope * grid + bias) ** 2, np.zeros(NEURONS + 1)
    data = np.column_stack([seen, np.zeros(POINTS)]) / np.sqrt(POINTS)
    for _ in range(50):
        beta, rate = unknowns[:-1], unknowns[-1]
        path = np.maximum(start + basis @ beta, 1e-3)
        weight = (start / path) ** P / np.sqrt(COLLOCATION)
        physics = np.column_stack([growth - rate * P * path[:, None] ** (P - 1) * basis, -(path**P)]) * weight[:, None]
        residual = np.append((start + seen @ beta - index) / np.sqrt(POINTS), (growth @ beta - rate * path**P) * weight)
        step = np.linalg.lstsq(np.vstack([data, physics]), residual)[0]
        unknowns = unknowns - step
        if abs(step[-1]) < 1e-6 * abs(unknowns[-1]):
            break
    return time_to_failure(start + basis[-1] @ unknowns[:-1], unknowns[-1] / HOURS[-1], P)


def separate_fits():
    rng = np.random.default_rng(0)
    neurons, noise = rng.uniform(-1, 1, (MEMBERS, 2, NEURONS)), np.sqrt(np.mean(np.diff(INDEX, 2) ** 2) / 6)
    starts = START * np.exp(0.2 * ndtri((np.arange(MEMBERS) + 0.5) / MEMBERS))
    return [one_fit(INDEX + noise * rng.normal(size=POINTS), a, *pair) for a, pair in zip(starts, neurons, strict=True)]


(batched, ours), (separate, plain) = race(lambda: ensemble(HOURS[None], INDEX[None], HOURS[-1:]), separate_fits)
levels = [0.05, 0.5, 0.95]
np.testing.assert_allclose(np.quantile(batched.remaining, levels), np.quantile(separate, levels), rtol=0.01)
print(f"{ours:.3f} s against {plain:.2f} s, {plain / ours:.1f} times as fast")
print(f"Remaining life at 5, 50 and 95 %: {np.quantile(batched.remaining, levels).round()} h; truly {LIFE_H / 2:.0f} h")
