"""Each published alert from its raising to its end, and what the people who went there found."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd

from bearingwatch.monitor.logged import withdrawn_failures
from bearingwatch.monitor.status import ALERTS, Status
from bearingwatch.site.events import CONFIRMING, REFUTING, RESETS, EventLog
from bearingwatch.site.tables import DAY, TIME_DTYPE

#: An entry this long after an alert's end is still about it.
GRACE = 14 * DAY
CONFIRMED, NOT_CONFIRMED = "confirmed", "not_confirmed"
#: An alert that only repeats a logged failure gave no warning.
UNWARNED = "failed_without_warning"

EPISODE_COLUMNS = {
    **dict.fromkeys(("unit", "bearing", "highest_status"), "str"),
    **dict.fromkeys(("raised", "visited", "judged", "closed"), TIME_DTYPE),
    **dict.fromkeys(("verdict", "note"), "str"),
}

_ENDING = ("inspected_ok", *RESETS)


@dataclass(frozen=True)
class _Span:
    """It was `raised` when it was first published, and `began` on the day that the data date it from."""

    raised: pd.Timestamp
    began: pd.Timestamp
    highest_status: str
    opened_by_failure: bool
    closed: pd.Timestamp | None = None
    closed_by_entry: bool = False

    def joined(self, later: "_Span") -> "_Span":
        status = Status.ACT if later.highest_status == Status.ACT else self.highest_status
        return replace(self, highest_status=str(status), closed=later.closed, closed_by_entry=later.closed_by_entry)


def verdict(entries: pd.DataFrame) -> Any:
    """Return the entry that settles an alert, or None. Any fault that is found outweighs a visit that found none."""
    found = (entries[entries["event"].isin(kinds)] for kinds in (CONFIRMING, REFUTING))
    return next((rows.iloc[0] for rows in found if len(rows)), None)


def episodes(
    history: Iterable[Mapping[str, str]],
    events: EventLog,
    now: pd.Timestamp,
    zone: str = "UTC",
    retired: Mapping[str, pd.Timestamp] = {},
) -> pd.DataFrame:
    """Return a row for each alert in the memory's history.

    An entry's bare date is in `zone`, and `retired` has the end of a unit's data.
    """
    key, rows = itemgetter("unit", "bearing"), []
    published = sorted((row for row in history if pd.Timestamp(row["as_of"]) <= now), key=key)
    for (unit, bearing), group in groupby(published, key):
        own = list(group)
        if not (spans := list(_spans(own))) and not events.times(unit, bearing, ["failure"]):
            continue
        if spans and spans[-1].closed is None and unit in retired:
            spans[-1] = replace(spans[-1], closed=max(retired[unit], spans[-1].raised))
        log = pd.concat([events.visits(unit, bearing), events.of(unit, bearing, ["failure"])]).sort_index()
        if withdrawn_failures(events, unit, bearing):
            spans = [one for one in spans if not one.opened_by_failure or _failure_before(one, log, now)]
        found = _judged(_joined(spans, log), log, pd.Timestamp(own[0]["as_of"]), now, zone)
        rows += [{"unit": unit, "bearing": bearing} | one for one in found]
    table = pd.DataFrame(rows, columns=list(EPISODE_COLUMNS), dtype=object).astype(EPISODE_COLUMNS)
    return table.sort_values("raised", kind="stable", ignore_index=True)


def _spans(rows: Sequence[Mapping[str, str]]) -> Iterator[_Span]:
    """Yield the spans on alert in one bearing's published rows."""
    span = None
    for row in rows:
        time = pd.Timestamp(row["as_of"])
        if row["status"] in ALERTS:
            this = _Span(time, pd.Timestamp(row["since"], tz="UTC"), row["status"], row["entry"] == "failure")
            span = span.joined(this) if span else this
        elif span:
            yield replace(
                span, closed=time, closed_by_entry=row["status"] == Status.LEARNING or row["entry"] == "inspection"
            )
            span = None
    if span:
        yield span


def _failure_before(span: _Span, log: pd.DataFrame, now: pd.Timestamp) -> bool:
    failures = log["time"][log["event"] == "failure"].clip(upper=now)
    return bool(failures.between(span.began, span.raised + GRACE).any())


def _joined(spans: Sequence[_Span], log: pd.DataFrame) -> list[_Span]:
    """Join the spans that are one alert.

    An alert goes on if the entry that ended it is withdrawn, or if the bearing fails soon after it has cleared.
    """
    found = list(spans[:1])
    for span in spans[1:]:
        last = found[-1]
        closed = last.closed or span.raised
        entries = log["event"][log["time"].between(last.began, span.raised)]
        never_ended = span.began <= closed and not entries.isin(_ENDING).any()
        foretold = span.opened_by_failure and span.began <= closed + GRACE and not entries.isin(RESETS).any()
        if never_ended or (foretold and not last.opened_by_failure):
            found[-1] = last.joined(span)
        else:
            found.append(replace(span, began=max(span.began, closed + pd.Timedelta(seconds=1))))
    return found


def _judged(
    spans: Sequence[_Span], log: pd.DataFrame, first_published: pd.Timestamp, now: pd.Timestamp, zone: str
) -> Iterator[dict[str, Any]]:
    """Yield each alert with its verdict.

    Each entry is about the first alert that it fits. A failure that fits none was mended between two runs.
    """
    for span, following in zip(spans, [*spans[1:], None], strict=False):
        counted, until = log["time"].clip(upper=now), (span.closed or now) + GRACE
        # What was done before anyone was told of the alert is no answer to it, unless it is what ended it. A failure
        # is what it was about.
        day = span.raised.tz_convert(zone).replace(hour=0, minute=0, second=0)
        earlier = ("failure", *_ENDING) if span.closed else ("failure",)
        about = (counted >= day) | (log["event"].isin(earlier) & (counted >= span.began))
        if span.closed_by_entry:  # which may have been far ahead of the data
            until = max(until, counted[about & log["event"].isin(_ENDING)].min())
        about &= (counted <= until) & ~(counted >= (following.began if following else pd.NaT))
        yield vars(span) | _outcome(span, log[about], now)
        log = log[~about]
    for failure in log[(log["event"] == "failure") & log["time"].between(first_published, now)].itertuples():
        times = dict.fromkeys(("raised", "judged", "closed"), failure.time)
        yield times | {"highest_status": Status.ACT.value, "verdict": UNWARNED, "note": failure.note}


def _outcome(span: _Span, log: pd.DataFrame, now: pd.Timestamp) -> dict[str, Any]:
    visited = max(log["time"][log["event"] != "failure"].min(), span.raised)
    if (entry := verdict(log)) is None:
        return {"visited": visited, "verdict": "", "note": ""}
    time = min(entry["time"], now)
    not_before = span.opened_by_failure or time <= span.raised
    unwarned = entry["event"] == "failure" and not_before and min(time, span.raised) < span.began + DAY
    said = UNWARNED if unwarned else CONFIRMED if entry["event"] in CONFIRMING else NOT_CONFIRMED
    return {"visited": visited, "judged": max(time, span.raised), "verdict": said, "note": entry["note"]}


def tally(table: pd.DataFrame) -> dict[str, float]:
    verdicts = table["verdict"]
    counts = {"raised": (verdicts != UNWARNED).sum(), "unchecked": (verdicts == "").sum()}
    counts |= {name: (verdicts == name).sum() for name in (CONFIRMED, NOT_CONFIRMED, UNWARNED)}
    return {name: float(count) for name, count in counts.items()}
