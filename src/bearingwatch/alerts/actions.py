"""The ranked action list, and the record of every status that was published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bearingwatch.alerts.reasons import data_remark, reason, run_start
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import ALERTS, URGENCY, DataStatus, Status
from bearingwatch.site.events import RESETS, EventLog
from bearingwatch.site.schema import Site

ACTION_COLUMNS = [
    *("rank", "site", "unit", "bearing", "status", "since", "data_status", "last_data"),
    *("rul_p05_h", "rul_p50_h", "rul_p95_h", "p_failure", "life_basis"),
    *("life_used", "rating_life_date", "regrease_due", "reason", "as_of", "models", "health_index"),
]
ALERT_COLUMNS = [
    "as_of",
    "run_id",
    "site",
    "unit",
    "bearing",
    "previous_status",
    "status",
    "since",
    "reason",
    "models",
]
HEALTH_COLUMNS = [
    *("date", "unit", "bearing", "residual_k", "health_index", "status", "in_sample"),
    *("data_status", "measured_c", "expected_c"),
]


def stamp(moment: pd.Timestamp | None) -> str:
    return "" if moment is None else f"{moment:%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Appraisal:
    """What tonight's data say about one bearing, before the published record is consulted."""

    unit: str
    bearing: str
    status: str
    since: pd.Timestamp
    data_status: str
    reason: str
    data_remark: str
    last_data: pd.Timestamp | None = None
    health_index: float = float("nan")
    models: str = ""
    #: Whether the status rests on current readings, and so may close an alert.
    informed: bool = False


def from_timelines(position: Sequence[Timeline], site: Site, models: str) -> list[Appraisal]:
    appraisals = []
    for timeline in position:
        today = timeline.today
        index = timeline.present_life["health_index"].ffill()
        appraisals.append(
            Appraisal(
                timeline.unit,
                timeline.bearing,
                today["status"],
                run_start(timeline.days["status"]),
                today["data_status"],
                reason(timeline, position, site.alerts.learning_days),
                data_remark(timeline),
                timeline.last_data,
                index.iloc[-1],
                models,
                informed=today["data_status"] == DataStatus.GOOD and not today["learning"],
            )
        )
    return appraisals


def unavailable(unit: str, bearing: str, now: pd.Timestamp, why: str, bad_sensor: bool = False) -> Appraisal:
    """A bearing about which the data say nothing. It keeps its row, since silence is never `ok`."""
    status, data_status = (
        (Status.BAD_SENSOR, DataStatus.BAD_SENSOR) if bad_sensor else (Status.NO_DATA, DataStatus.STALE)
    )
    return Appraisal(unit, bearing, status.value, now.floor("D"), data_status.value, why[0].upper() + why[1:], why)


def publish(
    appraisals: Sequence[Appraisal],
    published: pd.DataFrame,
    events: EventLog,
    site: Site,
    now: pd.Timestamp,
    run_id: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The action list, and the rows to append to `alerts.csv`, whose earlier rows are `published`."""
    bearings = {appraisal.bearing for appraisal in appraisals}
    latest = _latest(published)
    then = _latest(published[published["as_of"] <= stamp(now)])
    found = {(appraisal.unit, appraisal.bearing): appraisal for appraisal in appraisals}
    for unit, bearing in then.keys() - found.keys():
        if bearing in bearings and unit not in site.retired:
            why = "the turbine is in none of the exports; if it is out of service, list it under `retired`"
            found[unit, bearing] = unavailable(unit, bearing, now, why)

    rows = [_row(appraisal, then.get(key), events, now) for key, appraisal in found.items()]
    actions = pd.DataFrame(rows).assign(site=site.name, as_of=stamp(now), life_basis="not_estimable")
    order = actions.assign(urgency=actions["status"].map(URGENCY))
    order = order.sort_values(["urgency", "health_index", "unit", "bearing"], ascending=[True, False, True, True])
    actions = actions.loc[order.index].assign(rank=range(1, len(actions) + 1)).reset_index(drop=True)

    keys = zip(actions["unit"], actions["bearing"], strict=True)
    previous = [latest[key]["status"] if key in latest else "" for key in keys]
    changes = actions.assign(previous_status=previous, run_id=run_id).query("status != previous_status")
    return actions.reindex(columns=ACTION_COLUMNS), changes[ALERT_COLUMNS]


def _latest(published: pd.DataFrame) -> dict[tuple[str, str], Mapping[str, str]]:
    return {(row["unit"], row["bearing"]): row for row in published.to_dict("records")}


def _row(
    appraisal: Appraisal, last: Mapping[str, str] | None, events: EventLog, now: pd.Timestamp
) -> dict[str, object]:
    status, since, why = appraisal.status, f"{appraisal.since:%Y-%m-%d}", appraisal.reason
    if last is not None:
        answers = events.of(appraisal.unit, appraisal.bearing, [*RESETS, "inspected_ok"])
        answered = (answers["time"] >= pd.Timestamp(last["since"], tz="UTC")).any()
        lowered = last["status"] in ALERTS and URGENCY[status] > URGENCY[last["status"]]
        if lowered and not appraisal.informed and not answered:
            remark = appraisal.data_remark or "there is no new assessment"
            status, why = (
                last["status"],
                f"The alert stays open: {remark}. It was raised as: {last['reason']}",
            )
        # A new champion may tell the past differently, but what was published stands.
        since = last["since"] if status == last["status"] else max(since, last["as_of"][:10])
    return {
        "unit": appraisal.unit,
        "bearing": appraisal.bearing,
        "status": status,
        "since": min(since, f"{now:%Y-%m-%d}"),
        "data_status": appraisal.data_status,
        "last_data": stamp(appraisal.last_data),
        "reason": why,
        "models": appraisal.models,
        "health_index": round(appraisal.health_index, 3),
    }


def health_table(timelines: Sequence[Timeline], training_ends: Mapping[str, pd.Timestamp]) -> pd.DataFrame:
    """One row a bearing and complete day. `training_ends` is by bearing."""
    frames = [pd.DataFrame(columns=HEALTH_COLUMNS)] if not timelines else []
    for timeline in timelines:
        days, end = timeline.complete_days, training_ends.get(timeline.bearing)
        frame = days.assign(
            date=days.index.strftime("%Y-%m-%d"),
            unit=timeline.unit,
            bearing=timeline.bearing,
            in_sample=False if end is None else days.index < end,
        )
        frames.append(frame[HEALTH_COLUMNS].reset_index(drop=True))
    table = pd.concat(frames).sort_values(["date", "unit", "bearing"], ignore_index=True)
    return table.round({"residual_k": 3, "health_index": 4, "measured_c": 2, "expected_c": 2})
