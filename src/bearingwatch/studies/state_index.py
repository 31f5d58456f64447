"""Which signals should a state index weigh, and does a prior or a bin make its trend a better forecast?"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import minimize

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.runs import Trajectory, in_bins
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import AgeOnly, LifeFamily, Runs, checkpoints
from bearingwatch.models.life.bayesian import Bayesian, RobustBayesian
from bearingwatch.models.life.curve_fit import CurveFit
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.physics.heat import Floats
from bearingwatch.progress import track
from bearingwatch.site.tables import vibration_kind
from bearingwatch.studies.base import Claim, Dataset, Result, Study, Table, panels
from bearingwatch.studies.rig import simulated_rig
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.life import LifeTask

_FAMILIES: dict[str, type[LifeFamily]] = {
    "age_only": AgeOnly,
    "curve_fit": CurveFit,
    "bayesian": Bayesian,
    "robust_bayesian": RobustBayesian,
}
_PUBLISHED_WEIGHTS = {"rms": 1.0, "temperature": 0.1, "torque": 0.1}
_POINTS = 200
#: For each rate b, an orthonormal basis of a·e^(bt) + c.
_BASES = np.linalg.qr(np.exp(np.outer(np.geomspace(0.1, 200, 30), np.linspace(-1, 0, _POINTS))[..., None] * [0, 1]))[0]
_RAW, _BINNED = "none", "in bins"


def uncentred_correlation(paths: Floats, weights: Floats) -> float:
    """Return the paper's objective, as a mean over paths shaped (run, time, signal): each index's cosine with its best
    fit.
    """
    index = paths @ weights
    fitted = np.linalg.norm(np.einsum("rt,btk->rbk", index, _BASES), axis=2).max(axis=1)
    return float(np.mean(fitted / (np.linalg.norm(index, axis=1) + 1e-12)))


def _weights(failed: list[Trajectory], index: StateIndex) -> pd.DataFrame:
    signals = list(failed[0].logs)
    tables = [run.table[signals].ffill().bfill() for run in failed]
    evenly = [run.rows_at(np.linspace(run.age[0], run.age[-1], _POINTS)) for run in failed]
    paths = np.array([table.to_numpy()[rows] for table, rows in zip(tables, evenly, strict=True)])
    paths /= np.median(paths[:, -1], axis=0)
    start, bounds = np.full(len(signals), 0.5), [(0, 1)] * len(signals)
    best = minimize(lambda weights: -uncentred_correlation(paths, weights), start, bounds=bounds, tol=1e-12).x
    centred = index.coefficients()
    columns = {
        "uncentred_weight": best / best.max(),
        "uncentred_correlation_alone": [uncentred_correlation(paths, alone) for alone in np.eye(len(signals))],
        "centred_weight": [centred.get(f"weight_{name}", np.nan) for name in signals],
        "published_weight": [_PUBLISHED_WEIGHTS.get(vibration_kind(name) or name, np.nan) for name in signals],
    }
    return pd.DataFrame(columns, pd.Index(signals, name="signal"))


def _complete(run: Trajectory) -> bool:
    """Return whether it failed with every signal measured.

    Without vibration no onset is seen, and no trend is fitted.
    """
    return run.failed and bool(run.logs.notna().any().all())


def _left_out(data: Dataset, runs: list[Trajectory]) -> Iterator[tuple[str, Trajectory, dict[str, float], Floats]]:
    """Yield, by family and complete bearing, the product's figures and the median life left at each 1 % of life."""
    for fold in track(LifeTask(data.site, runs).folds(), f"Leaving out bearings: {data.label}"):
        split = fold.final()
        for run in filter(_complete, split.tests[HOLDOUT]):
            for name, family in _FAMILIES.items():
                model = family().fit(split.train, FitConfig())
                hours = model.forecast(run, checkpoints(run, 99)).hours[:, 1]
                yield name, run, fold.measure(model, [run]).metrics, hours


def conduct(datasets: Sequence[Dataset], quick: bool) -> Result:
    weights, rows, examples = {}, {}, {}
    for data in datasets:
        variants = {_RAW: list(data.runs)}
        if (spec := data.site.vibration) and spec.bins.edges:
            variants[_BINNED] = [in_bins(run, spec.bins) for run in data.runs]
        *_, best = variants.values()
        if len(failed := list(filter(_complete, best))) < FEWEST_FAILURES:
            raise TooLittleDataError(f"{data.label} has {len(failed)} failures with every signal measured")
        if quick:
            variants = {bins: [run for run in runs if _complete(run)][:4] for bins, runs in variants.items()}
        index = StateIndex.learn(Runs(failed, data.site.life))
        weights[data.label] = _weights(failed, index)
        predicted: dict[str, Floats] = {}
        for bins, runs in variants.items():
            for name, run, figures, hours in _left_out(data, runs):
                error = np.minimum((hours + checkpoints(run, 99)) / run.end_h - 1, 1)
                rows[data.label, bins, name, run.unit] = {
                    "rmse_share_of_life": np.sqrt(np.square(error).mean()),
                    "last_tenth_rmse": np.sqrt(np.square(error[-10:]).mean()),
                    **{key: figures[key] for key in ("abs_log_error", "pinball", "coverage")},
                }
                predicted |= {name: hours} if run.unit == failed[0].unit else {}
        raw = next(run for run in data.runs if run.unit == failed[0].unit)
        examples[data.label] = index, raw, failed[0], predicted
    bearings = pd.DataFrame.from_dict(rows, "index").rename_axis(["data", "bins", "model", "unit"])
    grouped = bearings.groupby(["data", "bins", "model"], sort=False)
    weighed = pd.concat(weights, names=["data"])
    tables = {
        "weights": Table(
            "The weights under the paper's uncentred objective, and under the product's centred one. They describe "
            "the whole lives of all failed bearings; the forecasts below learn theirs without the bearing tested.",
            weighed,
        ),
        "forecasts": Table(
            "Remaining life of a bearing left out, at 1, 2, … 99 % of its life. The first two errors are shares of "
            "that life, each counted as one life at most, or a forecast that sees no end would decide them. "
            "The next two are of its logarithm, and the coverage is of the 90 % interval.",
            grouped.mean().assign(bearings=grouped.size()),
        ),
        "bearings": Table("The same for each bearing.", bearings, shown=False),
    }
    claims = [claim for label in weights for claim in _claims(label, weights[label], bearings.loc[[label]])]
    return Result(tables, {"trends": _plot(examples)}, claims)


def _claims(label: str, weights: pd.DataFrame, bearings: pd.DataFrame) -> Iterator[Claim]:
    if not all(map(vibration_kind, weights.index)):
        first = weights["uncentred_weight"].idxmax()
        ours = ", ".join(f"{name} {weight:.2f}" for name, weight in weights["uncentred_weight"].items())
        claim = "The paper's objective weighs vibration RMS most"
        yield Claim(label, claim, "1, 0.1, 0.1", ours, vibration_kind(first) == "rms")
    errors = bearings[["rmse_share_of_life", "abs_log_error"]].groupby(["bins", "model"]).mean()
    bins = _BINNED if _BINNED in errors.index else _RAW
    contests = [("Bayesian beats the curve fit", "a much lower RMSE", (bins, "bayesian"), (bins, "curve_fit"))]
    for name in ("curve_fit", "bayesian") if bins == _BINNED else ():
        contests.append((f"Bins improve {name}", "implied", (_BINNED, name), (_RAW, name)))
        contests.append((f"In bins, {name} beats age alone", "implied", (bins, name), (bins, "age_only")))
    for claim, published, one, other in contests:
        (rmse, log), (other_rmse, other_log) = errors.loc[one], errors.loc[other]
        ours = f"RMSE {rmse:.3f} against {other_rmse:.3f}; log error {log:.3f} against {other_log:.3f}"
        yield Claim(label, claim, published, ours, bool(rmse < other_rmse and log < other_log))


def _plot(examples: dict[str, tuple[StateIndex, Trajectory, Trajectory, dict[str, Floats]]]) -> Figure:
    figure = panels("The first failed bearing's state index, and its forecasts when left out", 2, len(examples))
    for column, (label, (index, raw, run, predicted)) in enumerate(examples.items()):
        above, below = figure.axes[column :: len(examples)]
        if "bin" in run.table:
            above.plot(raw.age, index.of(raw), color="0.7", linewidth=0.8, label="without bins")
        above.plot(run.age, index.of(run), color="black", linewidth=1, label="as trended")
        above.set(title=f"{label}: {run.unit}", ylabel="state index")
        above.legend()
        ages = checkpoints(run, 99)
        below.plot(ages, run.end_h - ages, "k--", label="truth")
        for name, hours in predicted.items():
            below.plot(ages, hours, linewidth=1, label=name)
        below.set(xlabel="age (h)", ylabel="median remaining life (h)", yscale="log")
    figure.legend(*below.get_legend_handles_labels(), loc="outside lower center", ncols=len(_FAMILIES) + 1)
    return figure


STUDY = Study(
    "State index: curve fit against Bayesian, and bins",
    "the state-index paper of PHM Europe 2018",
    [
        "The paper's rig data are private, and it gives its errors only as plots.",
        "No public rig has its two-step load, so that case is always simulated. FEMTO has vibration alone here, and "
        "Paderborn has no torque.",
        "A signal's terminal value is its median at failure, not a limit of the rig.",
        "The forecasts trend the product's index: each signal's rise over its early level in its bin, with centred "
        "weights. All bins feed one trend, where the paper follows one bin.",
        "The curve fit has the paper's window of 40 points. It speaks only after an onset, is held under the age-only "
        "median and is corrected by its training errors; before an onset, age alone answers.",
        "One model beats another only if both its RMSE and its log error are lower. The capped RMSE alone "
        "hides forecasts that are far too long, or near zero.",
        "Bearings without vibration are trained on, but not scored.",
    ],
    {
        "constant-load": lambda quick: simulated_rig("constant", 4 if quick else 14),
        "two-step-load": lambda quick: simulated_rig("two-step", 4 if quick else 19),
        "varying-load": lambda quick: simulated_rig("varying", 4 if quick else 14),
    },
    ("femto", "two-step-load", "paderborn"),
    conduct,
)
