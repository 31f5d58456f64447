"""Statuses from vibration, by the rise over the bearing's own early level. They need no model and no failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bearingwatch.features.runs import SMOOTHING_ROWS, Trajectory
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.base import health_index
from bearingwatch.monitor.defects import defect_evidence, lines_evidence
from bearingwatch.monitor.latch import Alarm, Evidence, Guard, Log, OpenAlert, Times, latch
from bearingwatch.monitor.logged import log_of
from bearingwatch.monitor.memory import Key
from bearingwatch.monitor.policy import VIBRATION, Policy
from bearingwatch.monitor.rough_start import rough_start
from bearingwatch.monitor.status import ALERTS, DataStatus, Status
from bearingwatch.monitor.vibration_limits import limit_evidence
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.accelerometers import sensor_doubts
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, MINUTE_US, is_amplitude, vibration_kind
from bearingwatch.site.vibration import Vibration

VIBRATION_GUARDS = frozenset(
    {Guard.VIBRATION, Guard.IMPACTS, Guard.ROUGH_START, Guard.DEFECT, Guard.LINES, Guard.VIBRATION_LIMIT}
)
#: The `sensor_doubts` that make a sensor bad, the first that holds being named.
_DOUBTS = ("frozen", "fallen", "leapt")
#: To `watch` and to `act`.
_Limits = tuple[Floats | float, float]


@dataclass(frozen=True)
class Track:
    """A run, with the status after each of its measurements and the alerts that are open after the last."""

    run: Trajectory
    rows: pd.DataFrame  # status, data_status, health_index, acknowledged, doubt, sound
    alerts: tuple[OpenAlert, ...] = ()


def follow_runs(
    runs: Sequence[Trajectory],
    events: EventLog,
    site: Site,
    now: pd.Timestamp,
    remembered: Mapping[Key, Sequence[OpenAlert]],
) -> list[Track]:
    """Follow each run's guards. The runs of a bearing must be in order."""
    tracks = []
    lives: dict[Key, list[Trajectory]] = {}
    alert_rise = np.log(site.vibration.watch_ratio) if site.vibration else np.inf
    for run in runs:
        key, log = (run.unit, run.bearing), log_of(events, run.unit, run.bearing, now, run.dated)
        lives.setdefault(key, []).append(replace(run, alert_rise=alert_rise))
        tracks.append(_follow(lives[key], log, site, remembered.get(key, ()) if run.in_service else ()))
    return tracks


def _evidence(lives: Sequence[Trajectory], starts: Times, sound: Mask, log: Log, spec: Vibration) -> list[Evidence]:
    """Return the table of guards for the last of a bearing's lives, whose measurements are at `starts`.

    A spall's edges wear smooth and its vibration falls for a while, so `act` holds until all is calm again.
    """
    run, inspections = lives[-1], starts.searchsorted(log.inspections, side="right")
    watch, act, further = np.log([spec.watch_ratio, spec.act_ratio, VIBRATION.further_rise])
    inspected = np.arange(len(run.age)) >= min(inspections, default=len(run.age))

    def greatest(names: list[str]) -> Floats:
        return np.where(sound, run.rise[names].to_numpy().max(axis=1, initial=0.0), np.nan)

    def row(guard: Guard, figure: Floats, limits: _Limits, level: Floats, signal: str = "") -> Evidence:
        """Return one guard's row. `level` is what must be calm for the alert to end, and what an inspection accepts."""
        calm = np.where(
            np.isnan(level), np.nan, (level < Policy.clear_share * limits[0]) / VIBRATION.clear_measurements
        )
        watch, act = limits
        return Evidence(
            guard=guard, signal=signal, figure=figure, watch=watch, act=act, recovery=calm, accepted=level + further
        )

    start, start_limit = rough_start(lives, np.array(log.inspections) / (60 * MINUTE_US))
    level, start = np.where(sound, run.level, np.nan), np.where(sound, start, np.nan)
    kurtosis = greatest([name for name in run.rise if vibration_kind(name) == "kurtosis"])
    impacts = np.minimum(kurtosis, greatest(list(filter(is_amplitude, run.rise))))
    # An inspection accepts the level of each signal, so one that was calm then is not hidden behind one that was high.
    signals = {name: greatest([name]) for name in run.rise if vibration_kind(name) and inspected.any()}
    return [
        row(Guard.VIBRATION, level, (watch, act), level),
        *(
            row(Guard.VIBRATION, np.where(inspected, own, np.nan), (watch, act), own, name)
            for name, own in signals.items()
        ),
        row(Guard.IMPACTS, impacts, (watch, watch), level),
        row(Guard.ROUGH_START, start, (start_limit, 2 * np.log(VIBRATION.rough_start_ratio)), start),
        *([*defect_evidence(run), lines_evidence(run, inspections)] if run.has_snapshots else []),
        *([limit_evidence(run, sound, spec)] if spec.limits else []),
    ]


def _follow(lives: Sequence[Trajectory], log: Log, site: Site, remembered: Sequence[OpenAlert]) -> Track:
    """Follow the guards of the last of a bearing's lives."""
    run = lives[-1]
    if site.vibration is None or not len(run.age):
        return Track(run, pd.DataFrame({"health_index": []}))
    starts = np.round((run.start_h + run.age) * 3600).astype(np.int64) * 10**6
    doubts = sensor_doubts(run, starts.searchsorted([*log.inspections, *log.regreasings]))
    unmeasured = run.table[[name for name in run.table if vibration_kind(name)]].isna().all(axis=1).to_numpy()
    # A high amplitude counts whatever the doubt, which may be about another channel.
    loud = (run.rise[list(filter(is_amplitude, run.rise))].to_numpy() >= run.alert_rise).any(axis=1)
    sound = (loud | ~doubts[["frozen", "stuck", "fallen"]].to_numpy().any(axis=1)) & ~unmeasured
    # A change counts from the next measurement, and the running median needs a few more to forget the old sensor.
    changes = starts.searchsorted(log.resets)
    resets = [starts[row] if row < len(starts) else time for row, time in zip(changes, log.resets, strict=True)]
    settling = np.zeros(len(starts), bool)
    for row in changes[changes > 0]:
        settling[min(row, len(starts) - 1) : row + SMOOTHING_ROWS // 2] = True
    sound &= ~settling
    guards = [replace(guard, at=starts + 1) for guard in _evidence(lives, starts, sound, log, site.vibration)]
    inspections = [time + 1 for time in log.inspections]  # one at the very time of a measurement has seen it
    # An alert on one signal lasts only as long as the inspection that called for it stays in the log.
    by_signal = any(time < starts[-1] for time in log.inspections)
    own = [one for one in remembered if one.guard in VIBRATION_GUARDS and (by_signal or not one.signal)]
    alarm, acknowledged, alerts = latch(guards, starts, Log(inspections, resets, log.life), Policy.of(site.alerts), own)
    doubts["fallen"] &= doubts["fallen"].shift(fill_value=False)  # one may have been taken at rest
    doubt = np.select([doubts[name] for name in _DOUBTS], _DOUBTS, "")
    blank, bad = doubts["blank"].to_numpy(), doubt != ""
    statuses = {
        Status.ACT: alarm == Alarm.ACT,
        Status.WATCH: alarm == Alarm.WATCH,
        Status.BAD_SENSOR: bad,
        Status.LEARNING: settling,
        Status.OK: ~blank,
    }
    index = health_index(np.expm1(run.level), site.life.failure_ratio - 1)
    rows = {
        "status": np.select(list(statuses.values()), list(map(str, statuses)), str(Status.NO_DATA)),
        "data_status": np.select(
            [bad, blank], [str(DataStatus.BAD_SENSOR), str(DataStatus.STALE)], str(DataStatus.GOOD)
        ),
        "health_index": np.where(blank | (doubts["fallen"] & ~loud), np.nan, index),
        "acknowledged": acknowledged,
        "doubt": doubt,
        "sound": sound,
    }
    return Track(run, pd.DataFrame(rows), alerts)


def daily(track: Track, now: pd.Timestamp, spec: Vibration) -> pd.DataFrame:
    """Return the status at the end of each complete day of a dated run."""
    run = track.run
    last = now if run.in_service else min(now, run.moment(run.end_h))
    time = pd.DatetimeIndex(run.table["time"])
    rows = track.rows.assign(heard=time).set_axis(time.floor("D"))
    rows = rows[~rows.index.duplicated(keep="last")]
    dates = pd.date_range(rows.index[0], last.floor("D"), inclusive="left", unit="us", name="date")
    days = rows.reindex(dates[dates < last.floor("D")], method="ffill")
    stale = days.index + DAY - pd.DatetimeIndex(days["heard"], tz="UTC") >= spec.stale_days * DAY
    status = days["status"].mask(stale & ~days["status"].isin(ALERTS), str(Status.NO_DATA))
    return days.assign(status=status, data_status=days["data_status"].mask(stale, str(DataStatus.STALE)))
