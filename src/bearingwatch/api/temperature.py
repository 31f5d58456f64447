"""From a SCADA DataFrame to each bearing's daily status."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from bearingwatch.api.frames import FrameModel, warn_of
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.explain.fatigue import FatigueDetail
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.ingest.in_memory import Ingested
from bearingwatch.pipelines.scoring.nodes import score_bearings, tabulate_days
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.tasks.screening import screen
from bearingwatch.tracking.champions import Champions


class TemperatureMonitor(FrameModel):
    """Learns one bearing position's normal temperature across a fleet, and judges each day against it.

    It gives the statuses that a site's first run would give on the same rows, with no workspace and no MLflow run.

    Args:
        bearing: the position's name. Its temperature is the column `<bearing>_temperature`.
        quick: cut the tuning budget, as `--quick` does.
        timezone: the zone of times that carry none.
        settings: any other keys of a site file, as in `{"train_until": "2024-01-01", "alerts": {"limit_k": 8}}`.
        **keys: this bearing's keys in a site file, such as `limit_c=85`.

    Example:
        monitor = bw.TemperatureMonitor("gearbox", limit_c=85).fit(scada[scada["time"] < "2024-01-01"])
        days = monitor.assess(scada)
        days.groupby("unit").tail(1)
    """

    def __init__(
        self,
        bearing: str,
        *,
        quick: bool = False,
        timezone: str = "UTC",
        settings: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        super().__init__("scada", {"bearings": {bearing: keys}}, settings, quick, timezone)
        self.bearing = bearing
        self._stores = DayStores()

    def _tables(self, data: Ingested, stores: DayStores) -> tuple[Any, ...]:
        """Return the arguments of `Temperatures`."""
        return self._site, data.fleet, data.survey, data.events.table, Memory(), data.clock, stores

    def fit(self, scada: pd.DataFrame, events: pd.DataFrame | None = None) -> Self:
        """Tune and fit the temperature and health families, and keep the best. With too few rows it only warns.

        Args:
            scada: a row a turbine and period of ten minutes or less, in any order: `turbine`, `time` (the period's
                start), `power` (kW), `rotor_speed` (rpm), `ambient_temperature` and `<bearing>_temperature` (°C), and
                if known `wind_speed` (m/s).
            events: the log, with `unit`, `time`, `event`, and optionally `bearing` and `end`. Stops and the weeks
                before a failure are not learned from.
        """
        data, plan, stores = self._ingest(scada, events), self._plan(), DayStores()
        positions = Temperatures(*self._tables(data, stores)).training_data()
        position = screen(next(one for one in positions if one.bearing == self.bearing))
        thermal = plan.train_thermal(position)
        health = plan.train_health(position, thermal.serving)
        self._stores = DayStores(stores.day_book)
        self._keep(data, events, [thermal, health])
        warn_of(data, [*thermal.problems, *health.problems])
        return self

    def assess(self, scada: pd.DataFrame, events: pd.DataFrame | None = None) -> pd.DataFrame:
        """Judge each complete UTC day of each turbine, from the rows up to that day's end.

        The days given to `fit` are remembered, and stand before these. Nothing is kept from one call to the next.

        Args:
            scada: as for `fit`. Give all turbines at once, so that they can correct each other.
            events: as for `fit`, whose log is used if none is given.

        Returns:
            `health.csv`'s columns, one row a turbine and day: `date`, `unit`, `bearing`, `residual_k` (K warmer than
            expected), `health_index`, `status`, `in_sample`, `data_status`, `measured_c` and `expected_c` (°C).
        """
        data = self._ingest_after_fit(scada, events)
        data = data._replace(survey=replace(data.survey, bearings=[self.bearing]))
        tables = self._tables(data, DayStores(ChainMap({}, self._stores.day_book)))
        scored = score_bearings([], pd.DataFrame(), self._outcomes, FatigueDetail(), Champions({}), *tables)
        warn_of(data, scored.problems)
        return tabulate_days(self._site, data.clock, scored, self._outcomes)
