"""How early can X-TFC tell when a crack will reach its limit, and what is the physics worth?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.loess import loess_band
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.health.base import HEALTHY_INDEX
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.xtfc import ensemble
from bearingwatch.physics.growth import LAWS, crack_size, growth_integral
from bearingwatch.physics.heat import Floats
from bearingwatch.progress import track
from bearingwatch.site.schema import Site
from bearingwatch.site.vibration import LifePolicy
from bearingwatch.studies.base import Claim, Dataset, Result, Study, Table, panels

_LIFE_H, _NOISE = 1475.0, 0.3
_SHARES, _WEIGHTS, _REACHES = (100, 75, 50, 25), (1.0, 0.75, 0.5, 0.25, 0.0), (1, 10, 20)
_INTERVALS = {"68": (16, 84), "95": (2.5, 97.5), "99.7": (0.15, 99.85)}
_FEWEST_POINTS = 40
#: A life is cut off at this many times the true one, so that a fit that sees no growth still has an error.
_LONGEST = 10
#: The paper's table 1, in hours: a row for each of `_SHARES` and a column for each of `_WEIGHTS`.
_PUBLISHED_ERRORS = (
    (0.0, 9.74, 24.78, 44.39, 55.57),
    (22.15, 42.09, 73.27, 110.98, 133.19),
    (42.25, 75.5, 131.5, 208.59, 240.3),
    (54.48, 102.51, 202.23, 409.15, 597.23),
)
#: Its table 2, for each of `_SHARES`.
_PUBLISHED_ENSEMBLE = {
    "published_mean_h": (7.43, -18.09, -47.72, -73.54),
    "published_sd_h": (11.28, 14.63, 19.42, 24.87),
    "published_68_h": ("−3 to 18", "−32 to −5", "−66 to −30", "−97 to −51"),
    "published_95_h": ("−10 to 34", "−41 to 17", "−78 to −2", "−113 to −16"),
    "published_99.7_h": ("−13 to 39", "−45 to 22", "−84 to 5", "−121 to −7"),
}


def _cracks(quick: bool) -> Dataset:
    records, points = (3, 800) if quick else (20, 8000)
    age, law, rng = np.linspace(0, _LIFE_H, points), LAWS["head"], np.random.default_rng(0)
    rate = float(growth_integral(1.0, law) - growth_integral(HEALTHY_INDEX, law)) / _LIFE_H
    noisy = crack_size(age, HEALTHY_INDEX, rate, law) * (1 + _NOISE * rng.normal(size=(records, points)))
    runs = [Trajectory(str(n), "", pd.DataFrame({"age_h": age, "index": one}), _LIFE_H) for n, one in enumerate(noisy)]
    site = Site.model_validate({"name": "head-law", "simulated": True, "vibration": {"files": "*"}})
    about = f"{records} records of a crack under Head's law: {_LIFE_H:g} h, {points} points, {_NOISE:.0%} noise."
    return Dataset(site, about, runs=runs)


@dataclass(frozen=True)
class Crack:
    """Records of one crack, which ends with them. Errors are predicted less true hours, so above zero is late."""

    age: Floats
    index: Floats  # (record, point)

    @classmethod
    def of(cls, data: Dataset) -> "Crack":
        """Build the case.

        A measured bearing's index is 1 at the site's limit for `act`. Nothing in it is scaled by how it ended.
        """
        if len((first := data.runs[0]).age) < _FEWEST_POINTS:
            raise TooLittleDataError(f"{data.label} has {len(first.age)} measurements")
        if "index" in first.table:
            return cls(first.age, np.array([run.table["index"] for run in data.runs]))
        assert data.site.vibration
        rise = StateIndex.learn(Runs([], LifePolicy(failure_ratio=data.site.vibration.act_ratio))).of(first, False)
        return cls(first.age, HEALTHY_INDEX + (1 - HEALTHY_INDEX) * rise[None])

    def first(self) -> "Crack":
        return Crack(self.age, self.index[:1])

    def known(self, share: float) -> tuple[Floats, Floats]:
        count = np.searchsorted(self.age, self.age[-1] * (share / 100), side="right")
        return self.age[:count], self.index[:, :count]

    def ensemble_errors(self, share: float, **settings: Any) -> Floats:
        """Return the errors, shaped (record, member), from the first `share` % of the life."""
        age, index = self.known(share)
        remaining = [ensemble(age[None], one[None], age[-1:], **settings).remaining[0] for one in index]
        return self._error(age[-1] + np.array(remaining))

    def error(self, share: float, **settings: Any) -> float:
        """Return the median absolute error of one fit to each record as it was measured."""
        return float(np.median(np.abs(self.ensemble_errors(share, members=1, perturb=False, **settings))))

    def line_error(self, share: float) -> float:
        """Return the same for a straight line, which knows no law at all."""
        age, index = self.known(share)
        slope, start = np.polyfit(age, index.T, 1)
        return float(np.median(np.abs(self._error(np.maximum((1 - start) / np.maximum(slope, 1e-12), age[-1])))))

    def _error(self, end: Floats) -> Floats:
        return np.minimum(end, _LONGEST * self.age[-1]) - self.age[-1]


def _statistics(errors: Floats) -> dict[str, float]:
    """Return the statistics of the first record's members, and the share of the records whose 95 % interval holds the
    truth.
    """
    figures = {"mean_h": errors[0].mean(), "sd_h": errors[0].std(ddof=1)}
    for name, levels in _INTERVALS.items():
        figures[f"low_{name}_h"], figures[f"high_{name}_h"] = np.percentile(errors[0], levels)
    low, high = np.percentile(errors, _INTERVALS["95"], axis=1)
    return figures | {"coverage_95": np.mean((low <= 0) & (high >= 0))}


def _measure(crack: Crack, quick: bool) -> dict[str, pd.DataFrame]:
    members, shares = 20 if quick else 100, pd.Index(_SHARES, name="data_percent")
    laws = {f"{law}_h": [crack.error(share, law=law) for share in shares] for law in LAWS}
    grid = pd.MultiIndex.from_product([shares, _WEIGHTS], names=[shares.name, "physics_weight"])
    errors = [crack.error(share, physics_weight=weight) for share, weight in grid]
    rows, columns = (10, 11) if quick else (91, 101)
    fine = pd.MultiIndex.from_product([np.linspace(10, 100, rows), np.linspace(0, 1, columns)], names=grid.names)
    surface = [crack.first().error(share, physics_weight=weight) for share, weight in track(list(fine), "The surface")]
    ensembles = [_statistics(crack.ensemble_errors(share, members=members)) for share in shares]
    reaches = [_statistics(crack.ensemble_errors(min(shares), members=members, reach=reach)) for reach in _REACHES]
    trend, sigma = loess_band(crack.age, crack.index[0], at := np.linspace(0, crack.age[-1], 100))
    inside = np.abs(crack.index[0] - np.interp(crack.age, at, trend)) <= 2 * np.interp(crack.age, at, sigma)
    noise = {"early_sigma": sigma[:10].mean(), "late_sigma": sigma[-10:].mean(), "share_inside": inside.mean()}
    return {
        "laws": pd.DataFrame({**laws, "straight_line_h": [crack.line_error(share) for share in shares]}, shares),
        "physics_weight": pd.DataFrame({"error_h": errors, "published_error_h": np.ravel(_PUBLISHED_ERRORS)}, grid),
        "surface": pd.DataFrame({"error_h": surface}, fine),
        "ensemble": pd.DataFrame(ensembles, shares).assign(**_PUBLISHED_ENSEMBLE),
        "weight_range": pd.DataFrame(reaches, pd.Index(_REACHES, name="range")),
        "noise": pd.DataFrame([noise], pd.Index(["first"], name="record")),
    }


_CAPTIONS = {
    "laws": "Absolute error in the end of life under each growth law, at full physics weight: the median over records.",
    "physics_weight": "The same under Head's law, by physics weight.",
    "surface": "The first record's error at every share and weight.",
    "ensemble": "The members' errors on the first record (above zero is late), and the coverage over all records. "
    "At 100 % no member can be early, so coverage means little there.",
    "weight_range": "The same from a quarter of the data, with the neurons' weights and biases drawn from ± the range.",
    "noise": "The scatter about a LOESS curve in the first and last tenth of life, and the share within ± 2σ. "
    "The curve looks both ways: it describes the record, and no prediction uses it.",
}


def conduct(datasets: Sequence[Dataset], quick: bool) -> Result:
    cracks = {data.label: Crack.of(data) for data in datasets}
    found = {label: _measure(crack, quick) for label, crack in cracks.items()}
    tables = {
        name: Table(
            text, pd.concat({label: own[name] for label, own in found.items()}, names=["data"]), name != "surface"
        )
        for name, text in _CAPTIONS.items()
    }
    figures = {"noise": _plot_noise(cracks), "surface": _plot_surface(found), "intervals": _plot_intervals(found)}
    return Result(tables, figures, [claim for label, own in found.items() for claim in _claims(label, own)])


def _claims(label: str, found: dict[str, pd.DataFrame]) -> Iterator[Claim]:
    error, spread = found["physics_weight"]["error_h"].unstack(), found["ensemble"]["sd_h"]
    full, none, widths = error.loc[25, 1.0], error.loc[25, 0.0], found["weight_range"].eval("high_68_h - low_68_h")
    wins, sigma = int((error[1.0] < error[0.0]).sum()), found["noise"].iloc[0]
    for claim, published, ours, holds in (
        ("From a quarter of the data, the error is under 60 h", "54 h", f"{full:.0f} h", full < 60),
        (
            "At a quarter, physics cuts the error fourfold",
            "597 to 54 h",
            f"{none:.0f} to {full:.0f} h",
            none >= 4 * full,
        ),
        ("Full physics beats none at every share", "4 of 4", f"{wins} of {len(error)}", wins == len(error)),
        ("At a quarter, the ensemble's SD is under 50 h", "25 h", f"{spread[25]:.0f} h", spread[25] < 50),
        (
            "The ensemble narrows as data come",
            "SD 25 to 11 h",
            f"SD {spread[25]:.0f} to {spread[100]:.0f} h",
            spread[100] < spread[25],
        ),
        (
            "A wider range of weights widens the 68 % interval",
            "a plot",
            f"{widths[1]:.0f} to {widths[20]:.0f} h",
            widths[20] > widths[1],
        ),
        (
            "The noise grows with the crack",
            "a plot",
            f"σ {sigma['early_sigma']:.3f} to {sigma['late_sigma']:.3f}",
            sigma["late_sigma"] > sigma["early_sigma"],
        ),
    ):
        yield Claim(label, claim, published, ours, bool(holds))


def _plot_noise(cracks: dict[str, Crack]) -> Figure:
    figure = panels("The health index, and its noise band", 1, len(cracks))
    for axes, (label, crack) in zip(figure.axes, cracks.items(), strict=True):
        trend, sigma = loess_band(crack.age, crack.index[0], at := np.linspace(0, crack.age[-1], 100))
        some = slice(None, None, len(crack.age) // 800 + 1)
        axes.plot(crack.age[some], crack.index[0, some], ".", color="0.4", markersize=3)
        axes.plot(at, trend, label="LOESS")
        axes.fill_between(at, trend - 2 * sigma, trend + 2 * sigma, alpha=0.25, label="± 2σ")
        axes.axhline(1, color="black", linewidth=0.6)
        axes.set(title=label, xlabel="age (h)", ylabel="health index")
        axes.legend(loc="center left")
    return figure


def _plot_surface(found: dict[str, dict[str, pd.DataFrame]]) -> Figure:
    figure = panels("Error in the end of life", 1, len(found))
    for axes, (label, own) in zip(figure.axes, found.items(), strict=True):
        error = own["surface"]["error_h"].unstack().clip(lower=1)
        mesh = axes.pcolormesh(error.columns, error.index, error, norm=LogNorm(1, 1e4), rasterized=True)
        axes.set(title=label, xlabel="physics weight", ylabel="share of the life seen (%)")
    figure.colorbar(mesh, ax=figure.axes, label="absolute error (h)", extend="both")
    return figure


def _plot_intervals(found: dict[str, dict[str, pd.DataFrame]]) -> Figure:
    figure = panels("The ensemble's mean error, and its 68, 95 and 99.7 % intervals", len(found), 2)
    kinds = {"ensemble": "share of the life seen (%)", "weight_range": "range of the weights, at 25 % seen"}
    for axes, (label, kind) in zip(figure.axes, [(label, kind) for label in found for kind in kinds], strict=True):
        rows = found[label][kind].sort_index()
        places = rows.index.astype(str)
        for name, width in zip(_INTERVALS, (14, 7, 2), strict=True):
            axes.vlines(places, rows[f"low_{name}_h"], rows[f"high_{name}_h"], linewidth=width, alpha=0.5)
        axes.plot(places, rows["mean_h"], "ko", label="ours")
        if "published_mean_h" in rows:
            axes.plot(places, rows["published_mean_h"], "x", color="C1", label="published, on other data")
            axes.legend()
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_yscale("symlog", linthresh=100)
        axes.set(title=label, xlabel=kinds[kind], ylabel="predicted less true life (h)", xmargin=0.15)
    return figure


STUDY = Study(
    "Crack growth: X-TFC",
    "De Florio et al., Wind Energy Science 11, 2026",
    [
        "The paper's bearing is private. The simulated one has its length, and obeys Head's law exactly.",
        "Its truth is its own fit to all the data, so its error there is zero. Ours is the end of the record.",
        "The real bearing's index is the greatest rise of RMS, peak or kurtosis, and is 1 at twice the early level: "
        "the product's default limit for `act`. We chose that limit knowing that this bearing reaches it as its record "
        "ends, which flatters every law alike.",
        "The printed equations make the answer follow an assumed horizon. We fit da/dt = k·a^p and extrapolate by its "
        "closed form, even at a physics weight of 0. The straight line shows what no law at all would give.",
        f"A predicted life is cut off at {_LONGEST} times the true one; a fit that sees no growth counts as that.",
    ],
    {"head-law": _cracks},
    ("head-law", "wind-turbine-hss"),
    conduct,
)
