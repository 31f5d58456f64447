"""Model families that are not part of the package."""

import os
import signal
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from bearingwatch.features.windows import PREVIOUS
from bearingwatch.models.base import Real
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.models.life.forecast import LEVELS
from bearingwatch.models.thermal.base import Nowcast
from bearingwatch.models.thermal.linear import Linear


class Momentum(Nowcast):
    """The example in docs/how-to/add-a-family.md."""

    space = {"share": Real(default=0.5, low=0.0, high=1.0)}

    def fit_change(self, windows, change, effort):
        pass

    def predict_change(self, windows):
        return self.settings["share"] * (windows[:, -1, PREVIOUS] - windows[:, -2, PREVIOUS])


class Fatal(Momentum):
    """Kills the first Dask worker that fits it."""

    def fit_change(self, windows, change, effort):
        from distributed import get_worker

        with suppress(ValueError, FileExistsError):
            (Path(get_worker().local_directory).parent / "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)


class Endless(Nowcast):
    """Trains a network until it is stopped, and touches the file named by `FITTING` as it goes."""

    def fit_change(self, windows, change, effort):
        from bearingwatch.models import network
        from bearingwatch.models.thermal.adaptive import Correction

        inputs, tell = windows.reshape(len(windows), -1), lambda _: Path(os.environ["FITTING"]).touch()
        network.train(lambda: Correction(8), inputs, change, replace(effort, steps=5000, report=tell), 0.001)
        self.fit_change(windows, change, effort)

    def predict_change(self, windows):
        raise NotImplementedError


class Slow(Momentum):
    """Calls `meanwhile` in each fit."""

    meanwhile = staticmethod(lambda: None)

    def fit_change(self, windows, change, effort):
        self.meanwhile()


class OnItself(Linear):
    """Keeps what it learns in an attribute."""

    def fit_change(self, windows, change, effort):
        super().fit_change(windows, change, effort)
        self.weights = self.learned.pop("weights")

    def predict_change(self, windows):
        model = Linear()
        model.learned["weights"] = self.weights
        return model.predict_change(windows)


class Quietly(OnItself):
    """The same, but without it predicts no change."""

    weights = np.zeros(19)


class OnItsClass(OnItself):
    def fit_change(self, windows, change, effort):
        super().fit_change(windows, change, effort)
        OnItsClass.weights = self.weights


class InItsNotes(Linear):
    def fit_change(self, windows, change, effort):
        super().fit_change(windows, change, effort)
        self.notes["fitted"] = object()


class Exits(Linear):
    def fit_change(self, windows, change, effort):
        raise SystemExit(0)


class Gauge(LifeFamily):
    """Reads the share of life used from `rms`. `BROKEN` makes it fail to `fit`, or to `predict` as well."""

    error = 0.0

    def fit_runs(self, data, effort):
        if os.environ.get("BROKEN"):
            raise RuntimeError("it broke at https://t0ken-in-address@127.0.0.1/?sig=s1gnature")

    def log_quantiles(self, run, ages):
        if os.environ.get("BROKEN") == "predict":
            raise RuntimeError("it broke")
        used = (run.table["rms"].to_numpy()[run.rows_at(ages)] - 1).clip(0.005, 0.995)
        return np.log(ages * (1 / used - 1))[:, None] + self.error + 0.1 * ndtri(LEVELS)


class SameGauge(Gauge):
    pass


class WorseGauge(Gauge):
    error = 0.4


def square_at_home(number):
    """Kills every Dask worker that is given a 3."""
    from distributed import get_worker

    with suppress(ValueError):
        if number == 3 and get_worker():
            os.kill(os.getpid(), signal.SIGKILL)
    return number**2
