"""Does the Weibull-hazard network beat its rivals on the FEMTO challenge, and what is look-ahead worth to it?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import AgeOnly, LifeFamily
from bearingwatch.models.life.hazard_network import HazardNetwork
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.physics.heat import Floats
from bearingwatch.progress import track
from bearingwatch.studies.base import Claim, Dataset, Result, Study, Table, panels
from bearingwatch.studies.rig import simulated_rig
from bearingwatch.studies.rivals import Deep, Recurrent, Svr
from bearingwatch.tasks.life import LifeTask, challenge_score

CAUSAL, WHOLE_LIFE = "causal", "whole life (look-ahead)"

_OURS = "hazard_network"
_FAMILIES: dict[str, type[LifeFamily]] = {
    "age_only": AgeOnly,
    "svr": Svr,
    "lstm": Recurrent,
    "deep_network": Deep,
    _OURS: HazardNetwork,
}
_PUBLISHED = {"svr": 0.306, "lstm": 0.429, "deep_network": 0.482, _OURS: 0.812}
_SHAPES = np.geomspace(1.25, 16, 20)


def _contest(quick: bool) -> Dataset:
    data = simulated_rig("constant", 9 if quick else 17, without=("temperature", "torque"))
    tests = data.runs[6:]
    end = pd.Series({run.unit: run.end_h for run in tests})
    cut = end * np.random.default_rng(0).uniform(0.6, 0.95, len(tests))
    about = f"{data.about} Six are learned from, and the others are cut off at 60 to 95 % of their lives."
    return replace(data, about=about, challenge=pd.DataFrame({"age_h": cut, "rul_h": end - cut}))


def whole_life_fit(age: Floats, values: Floats) -> Floats:
    """Return one curve y0 + K·t^(β−1) through a whole life. Its value at any age knows how the bearing ends."""
    curves = (age / age[-1])[:, None] ** (_SHAPES - 1)
    curves -= curves.mean(axis=0)
    covariance = values @ curves
    gain = covariance.clip(0) / np.square(curves).sum(axis=0)
    best = np.argmax(gain * covariance)
    return values.mean() + gain[best] * curves[:, best]


def _predict(data: Dataset, runs: list[Trajectory], seeds: int, steps: int) -> Iterator[dict[str, object]]:
    tests = [run for run in runs if run.unit in data.challenge.index]
    learning = [run for run in runs if run.unit not in data.challenge.index]
    if not tests or len(learning) < FEWEST_FAILURES:
        raise TooLittleDataError(f"{data.label} has {len(learning)} learning bearings and {len(tests)} to test")
    task = LifeTask(data.site, learning)
    for seed in track(range(seeds), "Training each model"):
        for name, family in _FAMILIES.items():
            model = family().fit(task.final().train, FitConfig(seed, steps))
            along = task.measure(model, tests).by_unit
            for run in tests:
                age, actual = data.challenge.loc[run.unit, ["age_h", "rul_h"]]
                predicted = model.forecast(run, np.array([age])).hours[0, 1]
                yield {
                    **{"model": name, "seed": seed, "unit": run.unit, "actual_h": actual, "predicted_h": predicted},
                    "score": challenge_score(actual, predicted),
                    **{key: along[run.name][key] for key in ("abs_log_error", "pinball", "coverage")},
                }


def conduct(datasets: Sequence[Dataset], quick: bool) -> Result:
    (data,), (seeds, steps) = datasets, (2, 60) if quick else (10, 600)
    variants = {
        CAUSAL: [with_hazard_curves(run) for run in data.runs],
        WHOLE_LIFE: [with_hazard_curves(run, whole_life_fit) for run in data.runs],
    }
    found = {(data.label, fits): pd.DataFrame(_predict(data, runs, seeds, steps)) for fits, runs in variants.items()}
    keys = ["data", "fits", "model"]
    predictions = (
        pd.concat(found, names=["data", "fits", None]).reset_index(keys[:2]).set_index([*keys, "seed", "unit"])
    )
    by_seed = predictions.drop(columns=["actual_h", "predicted_h"]).groupby([*keys, "seed"], sort=False).mean()
    scores = by_seed.groupby(keys, sort=False).mean()
    scores.insert(1, "best_seed_score", by_seed["score"].groupby(keys).max())
    by_bearing = predictions["score"].groupby([*keys, "unit"]).mean()
    scores.insert(2, "se_over_bearings", by_bearing.groupby(keys).sem())
    scores.insert(3, "published_score", scores.index.get_level_values("model").map(_PUBLISHED))
    caption = (
        f"The challenge's score at the cut-off (1 is exact), as the mean of {seeds} seeds; then the errors of "
        "ln(remaining life) along the test bearings' whole lives. **Whole-life fits read measurements from after the "
        "prediction**, which no user could have."
    )
    tables = {"scores": Table(caption, scores), "predictions": Table("Every prediction.", predictions, shown=False)}
    figures = {"scores": _plot_scores(scores), "curves": _plot_curves(data, variants)}
    return Result(tables, figures, list(_claims(data.label, by_bearing[data.label])))


def _claims(label: str, by_bearing: pd.Series) -> Iterator[Claim]:
    """Yield the paper's claims, tested.

    The network beats a rival if it does so by two standard errors over the bearings.
    """
    target, rivals = _PUBLISHED[_OURS], [name for name in _PUBLISHED if name != _OURS]
    for fits, reading in ((CAUSAL, "With causal fits"), (WHOLE_LIFE, "With look-ahead")):
        scores = by_bearing[fits].unstack("model")
        own, best = scores[_OURS].mean(), scores[rivals].mean().idxmax()
        claim = f"{reading}, the network comes within a tenth of its published score"
        yield Claim(label, claim, f"{target}", f"{own:.3f}", bool(own >= 0.9 * target))
        leads = scores[rivals].rsub(scores[_OURS], axis=0)
        ours = f"{leads[best].mean():+.3f} ± {leads[best].sem():.3f} over {best}"
        published = f"{target - max(_PUBLISHED[name] for name in rivals):+.3f} over the best"
        clear = bool((leads.mean() > 2 * leads.sem()).all())
        yield Claim(label, f"{reading}, it beats all three rivals by two standard errors", published, ours, clear)


def _plot_scores(scores: pd.DataFrame) -> Figure:
    figure = panels(f"{scores.index[0][0]}: the challenge's score, ± one standard error over bearings", 1, 1)
    axes, places = figure.axes[0], np.arange(len(_FAMILIES))
    for shift, (fits, rows) in zip((-0.2, 0.2), scores.groupby("fits", sort=False), strict=True):
        axes.bar(places + shift, rows["score"], 0.4, yerr=rows["se_over_bearings"], capsize=3, label=fits)
    axes.plot(places, rows["published_score"], "kD", label="published, on FEMTO")
    axes.set(xticks=places, xticklabels=list(_FAMILIES), ylabel="score", ylim=(0, 1))
    axes.legend(loc="upper left")
    return figure


def _plot_curves(data: Dataset, variants: dict[str, list[Trajectory]]) -> Figure:
    units = data.challenge.index.intersection([run.unit for run in data.runs])[:3]
    figure = panels(f"{data.label}: the fitted RMS that the models read", 1, len(units))
    for axes, unit in zip(figure.axes, units, strict=True):
        for fits, runs in variants.items():
            run = next(run for run in runs if run.unit == unit)
            axes.plot(run.age, run.table["hazard_rms"], label=fits)
        axes.axvline(data.challenge.loc[unit, "age_h"], color="black", linewidth=0.6, label="cut-off")
        axes.set(title=unit, xlabel="age (h)", ylabel="multiple of the early level")
    figure.axes[0].legend()
    return figure


STUDY = Study(
    "Weibull-hazard network: causal fits against whole-life fits",
    "Nawaz et al., ESREL 2023",
    [
        "The paper gives no formula for its score. Ours is the challenge's own, whose winners reached about 0.3.",
        "It does not say what its curves were fitted to, so both readings are shown. Only the causal one can be used.",
        "Our rivals get the network's inputs and target, and are not tuned: an RBF SVR, three ReLU layers of 32, and "
        "an LSTM of 16 on the last ten inspections.",
        "Its table of RMSE has no unit, and is not compared.",
        "On FEMTO, Bearing1_4 is scored against the official 339 s, though its files run on for 2890 s.",
    ],
    {"constant-load": _contest},
    ("femto-challenge",),
    conduct,
)
