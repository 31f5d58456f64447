"""Name the defects of real recordings, with default settings, beside a plain envelope spectrum.

`python benchmarks/diagnosis.py [DATA]`, where DATA holds cwru/, mfpt/, femto/ and wind_turbine_hss/.
"""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft, ndimage, signal
from timing import race

import bearingwatch as bw
from bearingwatch.physics.kinematics import Orders

DATA = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "shared" / "data"
#: As the challenge's description of the rig gives it.
FEMTO = {"sample_rate_hz": 25_600, "elements": 13, "element_diameter_mm": 3.5, "pitch_diameter_mm": 25.6}
EARLY_SHARE = 0.25


def plain(samples, sample_rate_hz, speed_rpm, **geometry):
    """The defect with the tallest line in the whole signal's envelope, if that is 4 times the median around it."""
    amplitude = np.abs(fft.rfft(np.abs(signal.hilbert(samples - samples.mean()))))[1:2000]
    orders = np.arange(1, len(amplitude) + 1) / (len(samples) / sample_rate_hz * speed_rpm / 60)
    prominence = amplitude / ndimage.median_filter(amplitude, 65)
    heights = {
        defect: prominence[np.abs(orders / order - 1) < 0.02].max(initial=0)
        for defect, order in Orders.of(**geometry).impacts.items()
    }
    return max(heights, key=heights.get) if max(heights.values()) > 4 else None


def named(samples, **settings):
    found = {"bearingwatch": bw.diagnose(samples, **settings).defect, "plain envelope": plain(samples, **settings)}
    return {way: defect or "none" for way, defect in found.items()}


def known_defects(speed_error):
    for folder in ("cwru", "mfpt"):
        for record in pd.read_csv(DATA / folder / "index.csv").to_dict("records"):
            samples = pd.read_parquet(DATA / folder / record.pop("file"))["acceleration"].to_numpy(np.float64)
            record["speed_rpm"] *= 1 + speed_error
            yield {"truth": record.pop("defect")} | named(samples, **record)


def early_femto():
    published = pd.read_csv(DATA / "femto/features.csv.gz").groupby("unit")["speed_rpm"].agg(["first", "size"])
    for path in sorted((DATA / "femto/raw").rglob("acc_*.csv")):
        speed_rpm, snapshots = published.loc[path.parent.name]
        if int(path.stem[4:]) <= EARLY_SHARE * snapshots:
            channels = np.loadtxt(path.read_text().replace(";", ",").splitlines(), delimiter=",")[:, 4:].T
            both = pd.DataFrame([named(samples, speed_rpm=speed_rpm, **FEMTO) for samples in channels])
            yield (both != "none").any()


def share(hits):
    return f"{hits.sum()} of {len(hits)}"


for error in (0, -0.01, 0.01):
    table = pd.DataFrame(known_defects(error))
    truth, figures = table.pop("truth"), {}
    for way, answer in table.items():
        figures[way] = {
            "race defects named": share((answer == truth)[truth.str.endswith("race")]),
            "element defects named": share((answer == truth)[truth == "element"]),
            "named wrongly": share((answer != truth) & (answer != "none")),
            "healthy records named": share((answer != "none")[truth == "none"]),
        }
    print(f"CWRU and MFPT, with the speed stated {error:+.0%} off\n{pd.DataFrame(figures)}\n")
early = pd.DataFrame(early_femto())
print(f"FEMTO's snapshots from the first {EARLY_SHARE:.0%} of life, with a defect named in either channel")
print(early.apply(share).to_string(), "\n\nThe wind-turbine bearing, with its tachometer and no geometry")
for path in sorted((DATA / "wind_turbine_hss/raw").glob("*.parquet")):
    pulses = pd.read_csv(path.with_name(f"{path.stem}_tach.csv"))["pulse_s"]
    found = bw.diagnose(pd.read_parquet(path)["acceleration"], 97_656, pulse_times_s=pulses, pulses_per_revolution=2)
    print(path.stem[:8], f"order {found.order:.2f}, score {found.score:.1f}" if found.family else "none")

print("\nA 5-second recording at 12 kHz, as a multiple of one FFT of it and its inverse")
for record in pd.read_csv(DATA / "cwru/index.csv").groupby("defect").head(1).query("defect != 'none'").itertuples():
    samples = pd.read_parquet(DATA / "cwru" / record.file)["acceleration"].to_numpy(np.float64)
    ways = (
        lambda samples=samples, record=record: bw.diagnose(samples, *record[3:]),
        lambda samples=samples: np.fft.ifft(np.fft.fft(samples)),
        lambda samples=samples: fft.irfft(fft.rfft(samples)),
    )
    ours, whole, real = (seconds for _, seconds in race(*ways, rounds=31))
    tracemalloc.start()
    ways[0]()
    memory = tracemalloc.get_traced_memory()[1] / samples.nbytes
    tracemalloc.stop()
    print(
        f"{record.defect}: {1000 * ours:.1f} ms; {ours / whole:.1f} times NumPy's fft, {ours / real:.1f} times SciPy's"
        f" rfft; memory {memory:.1f} times the samples'"
    )
