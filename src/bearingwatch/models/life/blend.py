"""The default: a weighted mean of the other families, weighed and calibrated on bearings that they did not see.

Half of the votes are given: most to the forest, and one to each trend family. With failures on over three units, the
other half are earned on left-out bearings, each by the family that then lowers the loss most (Caruana et al., 2004,
doi:10.1145/1015330.1015432). On the same bearings each half of the interval is stretched to miss 5 % of the time. The
run's `coefficients.json` has the shares.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints, readable
from bearingwatch.models.life.forecast import HIGH, LEVELS, LOW, MEDIAN, pinball_loss
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.physics.heat import Floats

#: They are named by path, so that a blend without the network needs no PyTorch.
_FAMILIES = {
    "forest": "bearingwatch.models.life.forest.Forest",
    "curve_fit": "bearingwatch.models.life.curve_fit.CurveFit",
    "bayesian": "bearingwatch.models.life.bayesian.RobustBayesian",
    "xtfc": "bearingwatch.models.life.xtfc.Xtfc",
    "hazard_network": "bearingwatch.models.life.hazard_network.HazardNetwork",
}
_AGE_ONLY = "age_only"
_MEMBERS = (*_FAMILIES, _AGE_ONLY)
#: A member's weight is its share of the votes. These are given, since a few failures would choose mostly by chance.
_GIVEN_VOTES = {"forest": 9, "curve_fit": 1, "bayesian": 1, "xtfc": 1}
_EARNED_VOTES = 12
_FOLDS = 4
_CHECKPOINTS = 49
#: Near the end is where too late a forecast does harm, so there the lower bound must hold at least this often.
_LAST_TENTH_COVER = 0.88
_STRETCH = (0.7, 3.0)

#: By member, quantiles of ln(remaining hours) shaped (…, levels), with NaN where it has nothing to say.
Answers = dict[str, Floats]


class Blend(LifeFamily):
    """A weighted mean of the members' quantiles, over those that have something to say."""

    @property
    def calibrated(self) -> bool:
        return self.notes["calibrated"]

    @property
    def state_index(self) -> StateIndex:
        return self.parts["curve_fit"].state_index

    @property
    def votes(self) -> dict[str, int]:
        """By member, for those that have any."""
        return self.notes.get("votes", _GIVEN_VOTES)

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        effort = replace(effort, report=FitConfig().report)  # a member's learning curve is not the blend's
        self.notes |= {"calibrated": len({run.unit for run in data.failed}) > FEWEST_FAILURES, "stretch": [1.0, 1.0]}
        if self.calibrated:
            answers, truth = _left_out(data, effort)
            self.notes["votes"] = earn_votes(answers, truth)
            self.notes["stretch"] = _stretches(_pool_or_age(answers, self.votes), truth)
        self._fit_members(self.votes, data, effort)

    def _fit_members(self, names: Iterable[str], data: Runs, effort: FitConfig) -> None:
        data = data._replace(state_index=StateIndex.learn(data))
        for name in (name for name in names if name != _AGE_ONLY):
            member: LifeFamily = find_class(_FAMILIES[name])()  # type: ignore[assignment]
            self.parts[name] = member.fit(data, effort)

    def _answer(self, member: str, run: Trajectory, ages: Floats) -> Floats:
        if member == _AGE_ONLY:
            return self.parts["weibull"].log_quantiles(ages)
        return self.parts[member].bounded_quantiles(run, ages)

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        pooled = _pool({member: self._answer(member, run, ages) for member in self.votes}, self.votes)
        median = pooled[:, [MEDIAN]]
        return median + (pooled - median) * np.where(LEVELS < 0.5, *self.notes["stretch"])

    def coefficients(self) -> dict[str, float]:
        low, high = self.notes["stretch"]
        shares = {f"share_{name}": self.votes.get(name, 0) / sum(self.votes.values()) for name in _MEMBERS}
        return self.parts["curve_fit"].coefficients() | shares | {"stretch_low": low, "stretch_high": high}


def earn_votes(answers: Answers, truth: Floats) -> dict[str, int]:
    """Return the given votes and the earned ones, each of which goes to the member that then lowers the loss most.

    This is ensemble selection (Caruana et al., ICML 2004). `truth` is ln(remaining hours), shaped (runs, ages).
    """
    votes = dict(_GIVEN_VOTES)
    for _ in range(_EARNED_VOTES):
        options = [votes | {member: votes.get(member, 0) + 1} for member in answers]
        votes = min(options, key=lambda option: pinball_loss(_pool_or_age(answers, option), truth).mean())
    return votes


def _pool(answers: Answers, votes: dict[str, int]) -> Floats:
    """Return the weighted mean of the answers that are given, or NaN where there is none."""
    total = sum(count * np.nan_to_num(answers[member]) for member, count in votes.items())
    cast = sum(count * np.isfinite(answers[member]) for member, count in votes.items())
    return np.where(cast > 0, total / np.maximum(cast, 1), np.nan)


def _pool_or_age(answers: Answers, votes: dict[str, int]) -> Floats:
    pooled = _pool(answers, votes)
    return np.where(np.isnan(pooled), answers[_AGE_ONLY], pooled)


def _left_out(data: Runs, effort: FitConfig) -> tuple[Answers, Floats]:
    """Return the answers and the truth along each failed run, from members that were fitted without its unit."""
    units = sorted({run.unit for run in data.failed})
    folds = _FOLDS if len(units) > 2 * _FOLDS else len(units)
    answers: dict[str, list[Floats]] = {member: [] for member in _MEMBERS}
    truth = []
    for fold in range(folds):
        held = set(units[fold::folds])
        rest, blend = Runs([run for run in data.runs if run.unit not in held], data.policy), Blend()
        blend.fit_law(rest)
        blend._fit_members(_MEMBERS, rest, effort)
        for run in (run for run in data.failed if run.unit in held):
            ages = checkpoints(run, _CHECKPOINTS)
            measured = np.isin(ages, readable(run, ages))
            for member in _MEMBERS:
                quantiles = blend._answer(_AGE_ONLY, run, ages)
                if measured.any():
                    quantiles[measured] = blend._answer(member, run, ages[measured])
                answers[member].append(quantiles)
            truth.append(np.log(run.end_h - ages))
    return {member: np.array(found) for member, found in answers.items()}, np.array(truth)


def _stretches(quantiles: Floats, truth: Floats) -> list[float]:
    """Return by how much each half of the interval must be stretched to hold what it claims."""
    median = quantiles[..., MEDIAN]
    below = (median - truth) / np.maximum(median - quantiles[..., LOW], 1e-6)
    above = (truth - median) / np.maximum(quantiles[..., HIGH] - median, 1e-6)
    last_tenth = below[:, -(below.shape[1] + 1) // 10 :]
    low = max(np.quantile(below, 0.95), np.quantile(last_tenth, _LAST_TENTH_COVER))
    return np.clip([low, np.quantile(above, 0.95)], *_STRETCH).tolist()
