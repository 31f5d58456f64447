"""Set the alerts of a backtest beside those that were published."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from bearingwatch.monitor.status import ALERTS, URGENCY

COLUMNS = [
    *("unit", "bearing", "difference"),
    *("published_status", "published_from", "published_until", "replayed_status", "replayed_from", "replayed_until"),
]
SAME = "same"


class Alert(NamedTuple):
    """An unbroken spell of `watch` or `act`, with its highest status. The dates are ISO 8601."""

    status: str
    first_day: str
    #: The first day after it, or "" if it is still open.
    until: str

    def overlaps(self, other: "Alert") -> bool:
        return not (self.ended_by(other.first_day) or other.ended_by(self.first_day))

    def ended_by(self, date: str) -> bool:
        return bool(self.until) and self.until <= date


_NONE = Alert("", "", "")


def alert_differences(days: pd.DataFrame, history: Sequence[Mapping[str, str]]) -> pd.DataFrame:
    """Return a row of `COLUMNS` for each alert, in the time that both the backtest and the published results cover.

    `days` has a backtest's `unit`, `bearing`, `date`, `status` and `failed`, and `history` is the memory's. A status
    that a logged failure set is no alert here, and nor is one that temperature had no part in.
    """
    published: dict[tuple[str, str], list[Mapping[str, str]]] = {}
    for row in history:
        published.setdefault((row["unit"], row["bearing"]), []).append(row)
    rows = []
    for key, own in days.groupby(["unit", "bearing"]):
        if not (changes := published.get(key)):
            continue
        dates = own["date"].dt.strftime("%Y-%m-%d").tolist()
        ours = _alerts(zip(dates, own["status"].mask(own["failed"], ""), strict=True))
        theirs = _alerts((row["since"], row["status"] if _is_from_temperature(row) else "") for row in changes)
        theirs = [one for one in theirs if not one.ended_by(dates[0]) and one.first_day <= dates[-1]]
        for before, after in _pairs(theirs, ours):
            if before.status or not after.ended_by(changes[0]["as_of"][:10]):
                rows.append((*key, _difference(before, after, dates[0]), *before, *after))
    return pd.DataFrame(rows, columns=COLUMNS, dtype="str")


def _is_from_temperature(row: Mapping[str, str]) -> bool:
    return row["entry"] != "failure" and row.get("source", "temperature") == "temperature"


def _alerts(statuses: Iterable[tuple[str, str]]) -> list[Alert]:
    """Return the spells among pairs of a date and the status that holds from then on."""
    found: list[Alert] = []
    for date, status in statuses:
        is_open = bool(found) and not found[-1].until
        if status in ALERTS and is_open:
            found[-1] = found[-1]._replace(status=min(status, found[-1].status, key=URGENCY.__getitem__))
        elif status in ALERTS:
            found.append(Alert(status, date, ""))
        elif is_open:
            found[-1] = found[-1]._replace(until=date)
    return found


def _pairs(published: Sequence[Alert], replayed: Sequence[Alert]) -> list[tuple[Alert, Alert]]:
    """Pair each published alert with the first replayed one that overlaps it and is still free."""
    free, pairs = list(replayed), []
    for before in published:
        after = next((one for one in free if one.overlaps(before)), _NONE)
        free = [one for one in free if one is not after]
        pairs.append((before, after))
    return pairs + [(_NONE, after) for after in free]


def _difference(before: Alert, after: Alert, start: str) -> str:
    """Return how a replayed alert differs from the published one.

    An alert that was open at the backtest's `start` cannot be replayed as any earlier than that.
    """
    if not (before.status and after.status):
        return "new" if after.status else "gone"
    if before.status != after.status:
        return "higher" if URGENCY[after.status] < URGENCY[before.status] else "lower"
    if (began := max(before.first_day, start)) != after.first_day:
        return "earlier" if after.first_day < began else "later"
    return SAME
