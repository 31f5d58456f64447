"""What a `LifeFamily` must do."""

from functools import cache

import numpy as np
import pandas as pd

from bearingwatch.api.contract.base import FIT, Contract, require, require_same
from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints
from bearingwatch.physics.heat import Floats
from bearingwatch.simulation.rig import run_to_failure
from bearingwatch.site.schema import Site
from bearingwatch.tasks.life import LifeTask

_FAILURES, _UNSEEN = 6, 50


def _failed(number: int) -> Trajectory:
    table = run_to_failure(np.random.default_rng(number), "constant")[::2].reset_index(drop=True)
    return with_hazard_curves(Trajectory(f"B{number}", "", table, table["age_h"].iloc[-1], True, False))


@cache
def task() -> LifeTask:
    site = Site.model_validate({"name": "simulated", "vibration": {"files": "none"}})
    return LifeTask(site, [_failed(number) for number in range(_FAILURES)])


def answers(model: LifeFamily) -> Floats:
    return model.forecast(run := _failed(_UNSEEN), checkpoints(run, 19)).hours


def no_look_ahead(model: LifeFamily) -> None:
    run = _failed(_UNSEEN)
    for age, whole in zip(checkpoints(run, 19)[2::4], answers(model)[2::4], strict=True):
        known = with_hazard_curves(run.until(age * (1 + 1e-9)))
        otherwise = "a forecast reads later measurements, or how the life ended."
        require_same(model.forecast(known, np.array([age])).hours[0], whole, otherwise, tolerance=1e-6)


def bears_gaps_and_short_input(model: LifeFamily) -> None:
    table = _failed(_UNSEEN).table[["age_h", "rms", "kurtosis"]]
    cases = {
        "one measurement": table[:1],
        "three measurements": table[:3],
        "no signal": table[["age_h"]],
        "missing values": table.assign(rms=table["rms"].where(table.index % 7 < 4)),
    }
    frame = pd.concat(rows.assign(unit=case) for case, rows in cases.items())
    answer = task().assemble({model.slot: model}).predict(frame).set_index("unit")
    sound = answer.eval("0 < rul_p05_h <= rul_p50_h <= rul_p95_h < 1e9 and 0 <= p_failure <= 1")
    require(sound.all(), f"a bearing with {' or '.join(sound.index[~sound])} gets no ordered, positive hours.")


def fits_without_failures(model: LifeFamily) -> None:
    running = [run.until(run.end_h / 2) for run in task().runs]
    bears_gaps_and_short_input(type(model)(**model.settings).fit(Runs(running, task().site.life), FIT))


CONTRACT = Contract(task, answers, (no_look_ahead, bears_gaps_and_short_input, fits_without_failures))
