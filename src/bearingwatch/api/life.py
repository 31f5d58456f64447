"""From vibration and event DataFrames to each bearing's remaining life."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import pandas as pd

from bearingwatch.api.frames import FrameModel, argument_errors, warn_of
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.features.nodes import cut_into_runs, cut_trajectories, fit_hazard_curves
from bearingwatch.pipelines.life.nodes import in_training
from bearingwatch.site.events import EventLog
from bearingwatch.tasks.life import LifeTask, identify_life


class LifeModel(FrameModel):
    """Learns from bearings that failed how long others have left, as the registered model `<site>.life` does.

    Args:
        quick: cut the tuning budget, as `--quick` does.
        timezone: the zone of times that carry none.
        settings: any other keys of a site file, as in `{"horizon_days": 7}`.
        **keys: the keys of a site file's `vibration`, such as `run_to_failure=True`.

    Example:
        model = bw.LifeModel(settings={"horizon_days": 7}).fit(vibration, events)
        model.predict(vibration[vibration["unit"] == "WT02"])
    """

    def __init__(
        self, *, quick: bool = False, timezone: str = "UTC", settings: Mapping[str, Any] | None = None, **keys: Any
    ) -> None:
        super().__init__("vibration", keys, settings, quick, timezone)

    def fit(self, vibration: pd.DataFrame, events: pd.DataFrame | None = None) -> Self:
        """Compare the life families on left-out bearings, and fit the best on all. Priors stand in for few failures.

        Args:
            vibration: a row a measurement, in any order: `unit`, optionally `bearing`, `time` or `age_h` (hours), and
                any of `rms`, `peak` (g), `kurtosis` and `velocity_rms` (mm/s), bare or by channel as in `rms_h`.
                Optionally `speed` (rpm), `load`, `power` (kW), `temperature` (°C) and `torque`.
            events: the log, with `unit`, optionally `bearing`, `time` or `age_h` like `vibration`, and `event`. A
                bearing with no `failure` is still running, and a `replacement` starts a new life.
        """
        data, site = self._ingest(vibration, events), self._site
        with argument_errors():
            runs = cut_trajectories(site, data.vibration, data.fleet, data.events.table, Memory())[0]
            runs = in_training(site, fit_hazard_curves(runs))
        outcome = self._plan().train(identify_life(site), partial(LifeTask, site, runs))
        if outcome.serving is None:
            raise ValueError(" ".join(problem.message for problem in outcome.problems))
        self._keep(data, events, [outcome])
        warn_of(data, outcome.problems)
        return self

    @property
    def calibrated(self) -> bool:
        """Whether the intervals were set on recorded failures. If not, they rest on priors."""
        return self._model.family.calibrated

    @property
    def _model(self) -> Any:
        self._require_fit()
        return next(one.serving.model for one in self._outcomes if one.serving)

    def predict(self, vibration: pd.DataFrame, events: pd.DataFrame | None = None) -> pd.DataFrame:
        """Forecast each bearing's remaining life, as of its last measurement.

        Args:
            vibration: as for `fit`. Give each bearing's whole history, since it is compared with its own early level.
            events: as for `fit`, whose log is used if none is given. It tells where a new life began.

        Returns:
            One row a bearing: `unit`, `bearing` if any is named, the 5, 50 and 95 % points of the remaining hours as
            `rul_p05_h`, `rul_p50_h` and `rul_p95_h`, and `p_failure` within `horizon_days`. They are always numbers:
            where vibration shows no wear, they are what the bearing's age suggests.
        """
        data = self._ingest_after_fit(vibration, events)
        log = data.events
        if events is None and "age_h" in data.vibration:  # it may have been fitted on times
            log = EventLog(log.table.dropna(subset="age_h"))
        with argument_errors():
            runs = cut_into_runs(self._site, data.vibration, log)[0]
        latest = {(run.unit, run.bearing): run.table for run in runs if len(run.table)}
        history = pd.concat(latest, names=["unit", "bearing", None]).reset_index(["unit", "bearing"])
        return self._model.predict(history if history["bearing"].any() else history.drop(columns="bearing"))
