"""Let a position's champions judge the days that they were not fitted on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.features.day_book import Channel, day_number
from bearingwatch.models.health.base import Detector, Life
from bearingwatch.models.health.normal_behaviour import HOURS, RESIDUALS, NormalBehaviourModel
from bearingwatch.models.thermal.base import ThermalModel
from bearingwatch.monitor.figures import HOUR, WEEK
from bearingwatch.monitor.guards import Position, Sudden
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.records import Champion
from bearingwatch.monitor.streams import Stream, Streams, ending
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY, bearings_among
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.outcome import Trained
from bearingwatch.workers import return_free_memory

#: A champion is tied to the rolling model over the last so many recorded days that it was fitted on.
_TIE_DAYS = 365
#: A detector is given so many operating days before the first that it judges.
_RUN_UP_DAYS = 60
_SUDDEN = ["sudden_k", "sudden_minute", "sudden_residual_k"]
#: The limit on a sudden rise is at least the hot hour's, and this many times what one day in twenty has reached.
_SUDDEN_MARGIN = 3.5


class Serving(NamedTuple):
    """The models of one position that are in use. Without them, the rolling model and the week's median judge."""

    thermal: Trained | None = None
    health: Trained | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(model.label for model in self if model)

    @property
    def judges_from(self) -> pd.Timestamp | None:
        """The first midnight after the rows that they were fitted on."""
        fitted_until = self.thermal and self.thermal.model.notes.get("fitted_until")
        ends = [pd.Timestamp(fitted_until)] if fitted_until else [one.training_end for one in self if one]
        return max((end.ceil("D") for end in ends if end), default=None)


def judge_position(streams: Streams, data: BearingData, serving: Serving) -> Position:
    """Return all that the guards see of one bearing on every turbine of the streams' book."""
    bearing, start, now = data.bearing, serving.judges_from, streams.book.now
    thermal: ThermalModel | None = serving.thermal.model if serving.thermal and start and start <= now else None
    detector: Detector | None = serving.health.model.detector if serving.health else None
    parts, data = thermal.parts if thermal else {}, replace(data, units=streams.book.units, until=now)

    def read(slot: str, nowcast: bool = False) -> tuple[Champion | None, Floats | None]:
        """Return a slot's residuals, and (turbines, days, 3) values of `_SUDDEN`."""
        if slot not in parts or start is None:
            return None, None
        model = NormalBehaviourModel.around(parts[slot], streams.book.curve, parts["nowcast"] if nowcast else None)
        first = min([start, *data.recorded_days[data.recorded_days < start][-_TIE_DAYS:][:1]])
        dates, columns = pd.date_range(first, now.floor("D"), unit="us"), [*RESIDUALS, *HOURS, *_SUDDEN]
        values = np.array([days[columns].reindex(dates).to_numpy("f4") for days in data.daily(model, first).values()])
        residuals, hours, sudden = np.split(values, [len(RESIDUALS), len(RESIDUALS) + len(HOURS)], axis=-1)
        return Champion((start - first) // DAY, residuals, hours), sudden

    champion, sudden = read("expected", nowcast=True)
    return_free_memory()  # on a large fleet, what follows is a run's peak
    own = streams.judge(Channel(bearing), champion=champion)
    first_day, local = int(own.days["day"][0, 0]), None
    if named := streams.neighbours(bearing):
        # The champion has left out any neighbour that had too few readings.
        read_by_champion = bearings_among(thermal.neighbours) if thermal else []
        channel = Channel(bearing, tuple(name for name in named if name in read_by_champion) or named)
        local = streams.judge(channel, first_day, read("with_neighbours")[0])
    if detector and start:
        for stream, its_own in ((own, detector), (local, detector.local)):
            if stream and its_own:
                _let_detector_judge(stream, its_own, streams, max(day_number(start) - first_day, 0))
    others = [name for name in named if name in streams.site.temperatures or not streams.site.bearing(name).is_bearing]
    return Position(
        streams.policy,
        streams.site.limit_c(bearing),
        own,
        local,
        neighbours={name: streams.judge(Channel(name), first_day) for name in others},
        sudden=_sudden(sudden, champion, own, streams.policy) if champion and sudden is not None else None,
    )


def _sudden(values: Floats, champion: Champion, own: Stream, policy: Policy) -> Sudden:
    """Return the nowcast's rises with their limit.

    A rise counts only if it leaves the bearing well above its level in training, as a start-up does not.
    """
    fitted = values[:, : champion.start, 0]
    usual_k = np.nanquantile(fitted, 0.95) if np.isfinite(fitted).any() else 0.0
    values = values.copy()
    values[:, : champion.start] = np.nan
    levels = pd.DataFrame(champion.residual_k[:, : champion.start].reshape(len(values), -1)).median(axis=1).fillna(0.0)
    rise, minute, residual = np.moveaxis(ending(values, own.days.shape[1], np.nan), -1, 0)
    beyond_doubt = residual - levels.to_numpy()[:, None] - policy.deviations * own.found["doubt_k"]
    hour_k = own.found["limits"][..., HOUR]
    return Sudden(np.where(beyond_doubt >= hour_k / 2, rise, np.nan), minute, np.fmax(hour_k, _SUDDEN_MARGIN * usual_k))


def _let_detector_judge(stream: Stream, detector: Detector, streams: Streams, start: int) -> None:
    """Put the detector's level in the place of the week's median, from the position `start` on."""
    for unit, found, days in zip(streams.book.units, stream.found, stream.days, strict=True):
        judged = np.flatnonzero(np.isfinite(found["figures"][:, WEEK]))
        for life in np.unique(found["life"][judged[judged >= start]]):
            span = judged[found["life"][judged] == life]
            span = span[max(span.searchsorted(start) - _RUN_UP_DAYS, 0) :]
            level = detector.level(
                Life(unit, found["residual_k"][span].astype(float), days["conditions"][span].astype(float))
            )
            level, span = np.asarray(level)[span >= start], span[span >= start]
            median, leeway = found["figures"][span, WEEK], streams.policy.detector_share * found["limits"][span, WEEK]
            found["figures"][span, WEEK] = median + np.nan_to_num(level - median).clip(-leeway, leeway)
    for limits in ("limits", "usual_limits"):
        stream.found[limits][:, start:, WEEK] *= detector.widening
