"""The features of raw snapshots in FEMTO's layout, beside a `pandas.read_csv` and SciPy loop."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import stats
from timing import race

from bearingwatch.readers.snapshots import read_snapshots
from bearingwatch.site.schema import Site

FILES, SAMPLES = 1000, 2560
NAMES = [f"{feature}_{channel}" for channel in "hv" for feature in ("rms", "kurtosis", "peak", "crest")]


def write_snapshots(folder):
    folder.mkdir()
    rng, clock = (
        np.random.default_rng(0),
        np.column_stack([np.full((SAMPLES, 3), [9, 39, 39]), np.arange(SAMPLES) * 39]),
    )
    for number in range(1, FILES + 1):
        rows = np.hstack([clock, rng.normal(0, 0.5, (SAMPLES, 2)).round(3)])
        np.savetxt(folder / f"acc_{number:05}.csv", rows, "%g", ",")


def plain_loop(folder):
    rows = []
    for path in sorted(folder.glob("*/*.csv")):
        table, row = pd.read_csv(path, header=None), []
        for signal in (column.to_numpy() - column.mean() for column in (table[4], table[5])):
            rms, peak = np.sqrt(np.mean(signal**2)), np.abs(signal).max()
            row += [rms, stats.kurtosis(signal, fisher=False), peak, peak / rms]
        rows.append(row)
    return rows


with TemporaryDirectory() as scratch:
    write_snapshots(Path(scratch, "Bearing1_1"))
    site = Site(name="bench", vibration={"snapshots": scratch})
    (reference, plain), (features, seconds) = race(
        lambda: plain_loop(Path(scratch)),
        lambda: read_snapshots(site, site.vibration, site.vibration.snapshots, pd.DataFrame())[0][NAMES],
    )
np.testing.assert_allclose(features, reference)
print(f"{FILES} snapshots, with spectra: {seconds:.2f} s against {plain:.2f} s, {plain / seconds:.1f} times as fast")
