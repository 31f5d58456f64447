"""Model families that are not part of the package."""

import os
import signal
from contextlib import suppress
from pathlib import Path

from bearingwatch.features.windows import PREVIOUS
from bearingwatch.models.base import Real
from bearingwatch.models.thermal.base import Nowcast


class Momentum(Nowcast):
    """The example in docs/architecture.md."""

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


def square_at_home(number):
    """Kills every Dask worker that is given a 3."""
    from distributed import get_worker

    with suppress(ValueError):
        if number == 3 and get_worker():
            os.kill(os.getpid(), signal.SIGKILL)
    return number**2
