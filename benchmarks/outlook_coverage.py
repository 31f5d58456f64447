"""How often the outlook's 90 % interval holds on simulated fleets, and its error beside that of the past rate."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fleet_lives import outlook_of, renewal_times, replaced_within

FLEETS = 300
#: Turbines, the true shape and scale in years, the site's age, and the years that its log covers.
CASES = [(100, 2.0, 12, 8, 8), (100, 3.0, 15, 10, 4), (60, 1.2, 10, 6, 6), (100, 2.0, 12, 14, 5), (20, 2.0, 25, 6, 6)]

print("turbines shape scale age logged | years: held, mean count, mean error, that of the past rate")
for turbines, shape, scale, age, logged in CASES:
    rng, rows = np.random.default_rng(2), []
    for _ in range(FLEETS):
        times = renewal_times(rng, turbines, shape, scale, age)
        position = outlook_of(times, age, logged)
        for one in position.horizons:
            true, by_rate = replaced_within(times, one.years), position.failures / logged * one.years
            rows.append([one.p05 <= true <= one.p95, true, abs(one.expected - true), abs(by_rate - true)])
    means = np.reshape(rows, (FLEETS, 3, 4)).mean(axis=0)
    figures = [
        f"{y}: {held:.0%}, {n:.1f}, {a:.1f}, {b:.1f}" for y, (held, n, a, b) in zip((1, 3, 5), means, strict=True)
    ]
    print(turbines, shape, scale, age, logged, "|", " | ".join(figures), flush=True)
