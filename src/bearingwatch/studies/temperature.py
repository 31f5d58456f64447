"""Does the physics loss help a nowcast, on turbines and farms that it has not seen?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.base import Nowcast
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.models.thermal.pcrnn import PcRnn
from bearingwatch.models.thermal.persistence import Persistence
from bearingwatch.models.thermal.rnn import Rnn
from bearingwatch.progress import track
from bearingwatch.simulation.turbine import RATED_POWER_KW, START, operate
from bearingwatch.simulation.weather import site_weather
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, STEP
from bearingwatch.studies.base import Claim, Dataset, Result, Study, Table, panels
from bearingwatch.tasks.bearing_data import BearingData, Rows
from bearingwatch.tasks.screening import screen
from bearingwatch.tasks.thermal import ThermalTask

SEEN, UNSEEN, OTHER = TESTS = ("seen turbines", "unseen turbines", "other farm")

_FAMILIES: dict[str, type[Nowcast]] = {"persistence": Persistence, "linear": Linear, "rnn": Rnn, "pcrnn": PcRnn}
_COUNTS = (1, 3, 6, 9)
_MOST_ROWS = 150_000
#: The least and the greatest RMSE, K, over the three plants of the paper's tables 4 and 5, for each of `TESTS`.
_PUBLISHED = {
    (1, "linear"): ("0.89–1.09", "0.94–1.10", "0.95–1.15"),
    (1, "rnn"): ("0.65–0.84", "1.33–1.42", "1.34–1.67"),
    (1, "pcrnn"): ("0.64–0.80", "1.22–1.27", "1.19–1.48"),
    (3, "linear"): ("0.91–1.02", "0.91–1.09", "0.91–1.14"),
    (3, "rnn"): ("0.69–0.80", "1.02–1.09", "0.89–1.29"),
    (3, "pcrnn"): ("0.68–0.81", "0.86–1.00", "0.87–1.14"),
    (6, "linear"): ("0.91–1.06", "0.89–1.08", "0.91–1.12"),
    (6, "rnn"): ("0.72–0.85", "0.78–0.95", "0.96–1.06"),
    (6, "pcrnn"): ("0.77–0.87", "0.73–0.91", "0.88–1.03"),
    (9, "linear"): ("0.90–1.06", "0.88–1.07", "0.91–1.12"),
    (9, "rnn"): ("0.79–0.80", "0.83–0.96", "0.85–1.08"),
    (9, "pcrnn"): ("0.74–0.84", "0.79–0.94", "0.84–1.09"),
}
#: How many cases of its table 5 bear out each claim: physics helps; linear wins from one turbine; PC-RNN from more.
_PUBLISHED_WINS = {UNSEEN: ("12 of 12", "3 of 3", "9 of 9"), OTHER: ("22 of 24", "6 of 6", "15 of 18")}


def _farm(name: str, seed: int, warmer_k: float, windier: float, quick: bool) -> Dataset:
    turbines, training_days, test_days = (2, 24, 4) if quick else (12, 365, 60)
    time = pd.date_range(START, periods=(training_days + test_days) * (DAY // STEP), freq=STEP, unit="us")
    rng, fleet = np.random.default_rng(seed), {}
    wind, ambient = site_weather(rng, time)
    for unit in (f"WT{number + 1:02d}" for number in range(turbines)):
        stopped, limit = np.zeros(len(time), bool), np.full(len(time), RATED_POWER_KW)
        table = operate(rng, wind * windier, ambient + warmer_k, stopped, limit).drop(columns="main_temperature")
        fleet[unit] = clean(unit, order_rows(unit, table.assign(time=time), "start", None)[0])[0]
    until = str(START + training_days * DAY)
    site = Site.model_validate({"name": name, "simulated": True, "train_until": until, "scada": {"files": "*"}})
    about = f"{turbines} healthy turbines of one type; {training_days} days to train on and {test_days} to test on."
    climate = f" It is {warmer_k:g} K warmer and {windier - 1:.0%} windier than the other." if warmer_k else ""
    return Dataset(site, about + climate, fleet)


class _Farm:
    """One farm's gearbox bearings, cut at `train_until`."""

    def __init__(self, data: Dataset) -> None:
        until = pd.Timestamp(data.site.train_until)
        self.label, self.units = data.label, list(data.fleet)
        self._position = screen(BearingData(data.site, "gearbox", data.fleet, self.units, data.events, until))
        self._task = ThermalTask(self._position, _MOST_ROWS)
        # A nowcast remembers an hour, so a test need not read the months before it.
        recent = {unit: table[table["time"] >= until - DAY] for unit, table in data.fleet.items()}
        self._later = Rows(replace(self._position, fleet=recent), self.units, start=until, healthy_only=False)

    def training(self, units: Sequence[str]) -> Rows:
        return Rows(self._position, units, end=self._position.until, most=_MOST_ROWS)

    def rmse(self, model: Nowcast, units: Sequence[str]) -> float:
        return self._task.measure(model, self._later.where(units=units)).metrics["rmse_k"]


def draws(units: Sequence[str], seeds: int) -> Iterator[tuple[int, list[str], list[str]]]:
    """Yield each seed's training turbines and unseen ones. They go round the farm, so that each has its turn."""
    counts = [count for count in _COUNTS if count <= len(units)] if len(units) > 3 else range(1, len(units) + 1)
    for count, seed in product(counts, range(seeds)):
        first = seed * max(len(units) // seeds, 1) % len(units)
        order = [*units[first:], *units[:first]]
        yield seed, order[:count], order[count:]


def conduct(datasets: Sequence[Dataset], quick: bool) -> Result:
    seeds, steps = (2, 60) if quick else (6, 1200)
    farms, rows = [_Farm(data) for data in datasets], []
    for farm, other in zip(farms, farms[::-1], strict=True):
        for seed, seen, unseen in track(list(draws(farm.units, seeds)), f"Training on {farm.label}"):
            tests = {SEEN: (farm, seen), UNSEEN: (farm, unseen), OTHER: (other, other.units[:3])}
            for name, family in _FAMILIES.items():
                model = family().fit(farm.training(seen), FitConfig(seed, steps))
                rows += [
                    (farm.label, test, len(seen), seed, name, where.rmse(model, units))
                    for test, (where, units) in tests.items()
                    if units
                ]
    keys = ["data", "test", "turbines", "seed", "model"]
    fits = pd.DataFrame(rows, columns=[*keys, "rmse_k"]).set_index(keys)
    errors = fits["rmse_k"].groupby(["data", "test", "turbines", "model"], sort=False).agg(rmse_k="mean", se_k="sem")
    errors = errors.sort_index(level=["data", "test"], sort_remaining=False)
    errors["published_rmse_k"] = [_published(*key[1:]) for key in errors.index]
    by_model = fits["rmse_k"].unstack("model")
    physics = _paired(by_model, "pcrnn", "rnn", ["data", "test", "turbines"])
    tables = {
        "errors": Table(
            f"RMSE in the later period, by training farm: the mean of {seeds} seeds, and its error.", errors
        ),
        "physics_loss": Table("PC-RNN less RNN, from the same seed and turbines. Below zero, physics helps.", physics),
        "fits": Table("Every fit.", fits, shown=False),
    }
    claims = [claim for label, own in by_model.groupby("data") for claim in _claims(label, own)]
    return Result(tables, {"errors": _plot(errors)}, claims)


def _published(test: str, turbines: int, model: str) -> str:
    return _PUBLISHED[turbines, model][TESTS.index(test)] if (turbines, model) in _PUBLISHED else ""


def _paired(by_model: pd.DataFrame, one: str, other: str, keys: list[str]) -> pd.DataFrame:
    """Return a paired difference and its standard error. A seed's fits share a start, so they count as one."""
    by_seed = (by_model[one] - by_model[other]).groupby([*keys, "seed"]).mean()
    return by_seed.groupby(keys).agg(difference_k="mean", se_k="sem")


def _claims(label: str, by_model: pd.DataFrame) -> Iterator[Claim]:
    """Yield the paper's claims, tested. One model beats another if it does so by two standard errors over the seeds."""
    test, turbines = (by_model.index.get_level_values(level) for level in ("test", "turbines"))
    contests = [("PC-RNN beats linear on seen turbines", "12 of 12", test == SEEN, "pcrnn", "linear")]
    for name, where in ((UNSEEN, "on unseen turbines"), (OTHER, "on another farm")):
        (helps, alone, several), own = _PUBLISHED_WINS[name], test == name
        contests += [
            (f"The physics loss helps {where}", helps, own, "pcrnn", "rnn"),
            (f"Trained on one turbine, linear beats PC-RNN {where}", alone, own & (turbines == 1), "linear", "pcrnn"),
            (f"Trained on more, PC-RNN beats linear {where}", several, own & (turbines > 1), "pcrnn", "linear"),
        ]
    for claim, published, chosen, one, other in contests:
        if chosen.any():
            difference, error = _paired(by_model[chosen], one, other, ["data"]).iloc[0]
            ours = f"{one} less {other} is {difference:+.3f} ± {error:.3f} K"
            yield Claim(label, claim, published, ours, bool(difference < -2 * error))


def _plot(errors: pd.DataFrame) -> Figure:
    labels = errors.index.unique("data")
    figure = panels("Gearbox nowcast error, ± one standard error over seeds", len(labels), len(TESTS), share_y=True)
    for axes, (label, test) in zip(figure.axes, product(labels, TESTS), strict=True):
        own = errors.reset_index().query("data == @label and test == @test")
        for model, line in own.groupby("model", sort=False):
            axes.errorbar(line["turbines"], line["rmse_k"], line["se_k"], marker="o", capsize=3, label=model)
        axes.set(title=f"{label}: {test}", xlabel="training turbines", ylabel="RMSE (K)")
        axes.set_xticks(own["turbines"].unique())
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(_FAMILIES))
    return figure


STUDY = Study(
    "Bearing temperature: linear, RNN and PC-RNN",
    "Exenberger et al., ICLR 2024 workshop",
    [
        "The paper's three plants of 850 kW turbines are private. Compare the order of the models, not their errors.",
        "Its plants share one rating. The two real farms are unrelated, and have only two and three turbines.",
        "Every model predicts the change in temperature. The linear model as printed predicts the temperature itself.",
        "Networks take batches of 256 with a one-cycle rate, not 16 at a fixed rate. Nothing is tuned; α is 0.25.",
        f"Training uses at most {_MOST_ROWS:,} rows, and the other farm's test at most three turbines.",
        "A claim counts as reproduced if it holds by two standard errors over the seeds. The seeds reuse the same "
        "turbines, so that error does not cover the choice of farm or year.",
    ],
    {"farm-a": partial(_farm, "farm-a", 0, 0.0, 1.0), "farm-b": partial(_farm, "farm-b", 1, 8.0, 1.15)},
    ("edp", "la-haute-borne"),
    conduct,
)
