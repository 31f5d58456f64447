"""Compare replayed alerts with the logged failures."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bearingwatch.alerts.episodes import CONFIRMED, GRACE, NOT_CONFIRMED, verdict
from bearingwatch.monitor.status import ALERTS, JUDGED, Status
from bearingwatch.site.events import CONFIRMING, EventLog
from bearingwatch.site.tables import DAY

_FAILURE_COLUMNS = ["unit", "bearing", "time", "outcome", "lead_days", "highest_status", "note"]
_ALARM_COLUMNS = ["unit", "bearing", "raised", "closed", "highest_status", "outcome"]


@dataclass(frozen=True)
class TrackRecord:
    failures: pd.DataFrame  # outcome: caught, missed, or not_judged where the bearing was not being judged
    alarms: pd.DataFrame  # outcome: failure, late, confirmed by the log, false, or open at the end of the data
    bearing_years: float
    #: Of the judged days, less those of an alert that warned of a failure or was borne out, the share on alert.
    healthy_days_on_alert: float

    @property
    def figures(self) -> dict[str, float]:
        failures, alarms = self.failures["outcome"], self.alarms["outcome"]
        counts = {f"failures_{name}": (failures == name).sum() for name in ("caught", "missed", "not_judged")}
        counts |= {f"{name}_alarms": (alarms == name).sum() for name in ("false", "open", "late")}
        counts |= {f"{name}_alarms": (self.alarms["verdict"] == name).sum() for name in (CONFIRMED, NOT_CONFIRMED)}
        counts["false_acts"] = ((alarms == "false") & (self.alarms["highest_status"] == Status.ACT)).sum()
        figures = {name: float(count) for name, count in counts.items()} | {"bearing_years": self.bearing_years}
        figures["healthy_days_on_alert"] = self.healthy_days_on_alert
        if self.bearing_years:
            figures["false_alarms_per_bearing_year"] = figures["false_alarms"] / self.bearing_years
        return figures


def track_record(days: pd.DataFrame, events: EventLog) -> TrackRecord:
    """Return the failures caught and the false alarms.

    `days` has `date`, `unit`, `bearing` and `status`. A day's status is known at its end, and not before.

    The days that are marked `failed` are `act` because of the log, which is neither a warning nor a false alarm.
    """
    status = days["status"].mask(days["failed"], "") if "failed" in days else days["status"]
    days = days.assign(known=days["date"] + DAY, status=status)
    alarms = pd.DataFrame(
        [(*key, *alarm) for key, rows in days.groupby(["unit", "bearing"]) for alarm in _episodes(rows)],
        columns=_ALARM_COLUMNS,
        dtype=object,
    )
    judged = days[days["status"].isin(JUDGED)]
    logged = events.table[(events.table["event"] == "failure") & (events.table["time"] >= days["date"].min())]
    failures = []
    # One entry of the log may name several bearings, and a warning on any of them is a warning of it.
    for (unit, time), entries in logged.groupby(["unit", "time"]):

        def concerned(table: pd.DataFrame, unit: str = unit, named: pd.Series = entries["bearing"]) -> pd.Series:
            return (table["unit"] == unit) & (table["bearing"].isin(named) | (named == "").any())

        warned = concerned(alarms) & (alarms["raised"] <= time) & (alarms["closed"] >= time - GRACE)
        alarms.loc[warned, "outcome"] = "failure"
        late = concerned(alarms) & (alarms["raised"] > time) & (alarms["raised"] <= time + GRACE)
        alarms.loc[late & (alarms["outcome"] != "failure"), "outcome"] = "late"
        first = alarms["raised"][warned].min() if warned.any() else time - GRACE
        seen = judged["status"][concerned(judged) & judged["known"].between(first, time)]
        outcome = "caught" if warned.any() else "missed" if len(seen) else "not_judged"
        lead = round((time - first) / DAY, 1) if warned.any() else None
        failures.append(
            (unit, " ".join(entries["bearing"]), time, outcome, lead, _highest(seen), entries["note"].iloc[0])
        )
    alarms["verdict"] = pd.Series([_verdict(alarm, events) for alarm in alarms.itertuples()], alarms.index, object)
    alarms.loc[(alarms["verdict"] == CONFIRMED) & (alarms["outcome"] == "false"), "outcome"] = CONFIRMED
    lengths = pd.Series([(one.closed - one.raised).days for one in alarms.itertuples()], alarms.index, float)
    right = alarms["outcome"].isin(["failure", "late"]) | (alarms["verdict"] == CONFIRMED)
    on_alert = lengths[~right].sum() / max(len(judged) - lengths[right].sum(), 1)
    return TrackRecord(pd.DataFrame(failures, columns=_FAILURE_COLUMNS), alarms, len(judged) / 365.25, float(on_alert))


def _verdict(alarm: Any, events: EventLog) -> str:
    log = events.of(alarm.unit, alarm.bearing)
    if (entry := verdict(log[log["time"].between(alarm.raised, alarm.closed + GRACE)])) is None:
        return ""
    return CONFIRMED if entry["event"] in CONFIRMING else NOT_CONFIRMED


def _episodes(days: pd.DataFrame) -> list[tuple[pd.Timestamp, pd.Timestamp, str, str]]:
    alerted = days["status"].isin(ALERTS)
    episodes = []
    for _, rows in days[alerted].groupby((alerted != alerted.shift()).cumsum()):
        outcome = "open" if rows.index[-1] == days.index[-1] else "false"
        raised, closed = rows["known"].iloc[0], rows["known"].iloc[-1] + DAY
        episodes.append((raised, closed, _highest(rows["status"]), outcome))
    return episodes


def _highest(statuses: pd.Series) -> str:
    return next((status.value for status in Status if (statuses == status).any()), "")
