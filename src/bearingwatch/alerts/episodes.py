"""Each published alert from its raising to its end, and what the people who went there found."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bearingwatch.alerts.status import ALERTS, Status
from bearingwatch.site.events import CONFIRMING, REFUTING, VISITS, EventLog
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


def verdict(entries: pd.DataFrame) -> Any:
    """The entry that settles an alert, or None. Any fault that is found outweighs a visit that found none."""
    found = (entries[entries["event"].isin(kinds)] for kinds in (CONFIRMING, REFUTING))
    return next((rows.iloc[0] for rows in found if len(rows)), None)


def episodes(history: Iterable[Mapping[str, str]], events: EventLog, now: pd.Timestamp) -> pd.DataFrame:
    """From the rows of `alerts.csv`. An entry that is later than the data counts from `now`."""
    found: list[dict[str, Any]] = []
    last: dict[tuple[str, str], dict[str, Any]] = {}
    for row in (row for row in history if row["status"] in ALERTS or (row["unit"], row["bearing"]) in last):
        key, time = (row["unit"], row["bearing"]), pd.Timestamp(row["as_of"])
        if time > now:
            break
        earlier = last.get(key)
        if row["status"] in ALERTS and (earlier is None or "closed" in earlier):
            began = pd.Timestamp(row["since"], tz="UTC")
            last[key] = {"unit": key[0], "bearing": key[1], "raised": time, "began": began}
            found.append(last[key])
            if earlier:
                earlier["next"] = last[key]["began"] = max(began, earlier["closed"] + pd.Timedelta(seconds=1))
        if row["status"] not in ALERTS:
            last[key].setdefault("closed", time)
        elif last[key].get("highest_status") != Status.ACT:
            last[key]["highest_status"] = row["status"]
    rows = [one | _outcome(one, events, now) for one in found]
    return pd.DataFrame(rows, columns=list(EPISODE_COLUMNS), dtype=object).astype(EPISODE_COLUMNS)


def _outcome(episode: Mapping[str, Any], events: EventLog, now: pd.Timestamp) -> dict[str, Any]:
    log = events.of(episode["unit"], episode["bearing"], {*VISITS, *CONFIRMING})
    log = log.assign(time=log["time"].clip(upper=now))
    ended = episode.get("closed", now)
    log = log[log["time"].between(episode["began"], ended + GRACE) & ~(log["time"] >= episode.get("next", pd.NaT))]
    # What was done before anyone was told of the alert is no answer to it, but a failure is what it was about.
    log = log[(log["time"] >= episode["raised"].floor("D")) | (log["event"] == "failure")]
    visited = max(log["time"][log["event"] != "failure"].min(), episode["raised"])
    if (entry := verdict(log)) is None:
        return {"visited": visited, "verdict": "", "note": ""}
    unwarned = (
        entry["event"] == "failure" and entry["time"] <= episode["raised"] and entry["time"] < episode["began"] + DAY
    )
    said = UNWARNED if unwarned else CONFIRMED if entry["event"] in CONFIRMING else NOT_CONFIRMED
    return {"visited": visited, "judged": max(entry["time"], episode["raised"]), "verdict": said, "note": entry["note"]}


def tally(table: pd.DataFrame) -> dict[str, float]:
    verdicts = table["verdict"]
    counts = {"raised": (verdicts != UNWARNED).sum(), "unchecked": (verdicts == "").sum()}
    counts |= {name: (verdicts == name).sum() for name in (CONFIRMED, NOT_CONFIRMED, UNWARNED)}
    return {name: float(count) for name, count in counts.items()}
