"""Statuses from vibration, by the rise over the bearing's own early level. They need no model and no failure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bearingwatch.alerts.appraisal import Appraisal
from bearingwatch.alerts.life import Outlook, outlook_from_vibration
from bearingwatch.alerts.reasons import run_start, sentence
from bearingwatch.alerts.replay import acknowledgements
from bearingwatch.alerts.status import ALERTS, DataStatus, Status
from bearingwatch.evaluation.outcome import Trained
from bearingwatch.features.runs import EARLY_ROWS, Run
from bearingwatch.models.health.base import health_index
from bearingwatch.models.health.limits import CLEAR_SHARE, latch
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, vibration_kind
from bearingwatch.site.vibration import Vibration

#: An acknowledged alert comes back when vibration is this many times what it was at the inspection.
FURTHER_RISE = 1.2

_FROZEN_ROWS = 10


@dataclass(frozen=True)
class Track:
    """A run, with the status after each of its measurements."""

    run: Run
    rows: pd.DataFrame  # status, data_status, health_index, acknowledged


def follow(run: Run, events: EventLog, site: Site, spec: Vibration) -> Track:
    level, watch, act = run.level, np.log(spec.watch_ratio), np.log(spec.act_ratio)
    # A spall's edges wear smooth and its vibration falls for a while, so `act` holds until all is calm again.
    alarm = np.sum([latch(level >= limit, level < CLEAR_SHARE * watch) for limit in (watch, act)], axis=0)
    log = events.of(run.unit, run.bearing, ["inspected_ok"], dated=run.dated)
    inspections = run.rows_at(run.ages_of(log))
    acknowledged = acknowledgements(alarm > 0, level, inspections[inspections >= 0], np.log(FURTHER_RISE))
    signals = run.table[[name for name in run.table if vibration_kind(name)]]
    blank = signals.isna().all(axis=1).rolling(_FROZEN_ROWS, min_periods=1).min().to_numpy() == 1
    frozen = (signals.diff().abs().sum(axis=1, min_count=1) == 0).rolling(_FROZEN_ROWS).min().to_numpy() == 1
    alarm = np.where(acknowledged, 0, alarm)
    statuses = {Status.ACT: alarm == 2, Status.WATCH: alarm == 1, Status.BAD_SENSOR: frozen, Status.NO_DATA: blank}
    rows = {
        "status": np.select(list(statuses.values()), list(map(str, statuses)), str(Status.OK)),
        "data_status": np.select(
            [frozen, blank], [str(DataStatus.BAD_SENSOR), str(DataStatus.STALE)], str(DataStatus.GOOD)
        ),
        "health_index": np.where(blank, np.nan, health_index(np.expm1(level), site.life.failure_ratio - 1)),
        "acknowledged": acknowledged,
    }
    return Track(run, pd.DataFrame(rows))


def daily(track: Track, now: pd.Timestamp, spec: Vibration) -> pd.DataFrame:
    """The status at the end of each complete day of a dated run."""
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


def appraise(track: Track, model: Trained | None, site: Site, spec: Vibration, now: pd.Timestamp) -> Appraisal:
    run = track.run
    if not len(run.age):
        why = "no vibration has been measured at a usable duty in this bearing's life"
        return Appraisal(
            run.unit, run.bearing, Status.NO_DATA, now, DataStatus.STALE, sentence(why), why, informed=run.start_h > 0
        )
    last, last_data = track.rows.iloc[-1], run.moment(run.age[-1]) if run.dated else None
    status, data_status, remark = last["status"], last["data_status"], ""
    since = run.moment(run.age[run_start(track.rows["status"])]) if run.dated else now
    if last_data is not None and now - last_data >= spec.stale_days * DAY:
        data_status, remark = DataStatus.STALE, f"no vibration data since {last_data:%Y-%m-%d}"
        if status not in ALERTS:
            status, since = Status.NO_DATA, last_data + spec.stale_days * DAY
    elif data_status != DataStatus.GOOD:
        remark = "the vibration readings are " + ("frozen" if data_status == DataStatus.BAD_SENSOR else "empty")
    judged = status in (*ALERTS, Status.OK)
    words = [_describe(run, status, last["acknowledged"]) if judged else "", remark]
    return Appraisal(
        run.unit,
        run.bearing,
        str(status),
        since,
        str(data_status),
        sentence("; ".join(filter(None, words))),
        remark,
        last_data,
        last["health_index"],
        (model.label,) if model else (),
        outlook_from_vibration(run, status in ALERTS, model.model.family if model else None, site)
        if judged
        else Outlook(),
        informed=data_status == DataStatus.GOOD,
    )


def _describe(run: Run, status: str, acknowledged: bool) -> str:
    rises = run.rise[[name for name in run.rise if vibration_kind(name)]].iloc[-1]
    text = f"vibration ({rises.idxmax()}) is {np.exp(rises.max()):.1f} times its early level"
    if status in ALERTS:
        return text
    if acknowledged:
        return f"{text}; it was inspected and found in order, and the alert returns if it rises by a fifth"
    if len(run.age) < EARLY_ROWS:
        return f"vibration is within its limits, but its early level has {len(run.age)} of {EARLY_ROWS} measurements"
    return "vibration is within its limits"
