"""The ranked action list, and the record of every status that was published."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bearingwatch.alerts.appraisal import Appraisal
from bearingwatch.alerts.life import Basis, Outlook
from bearingwatch.alerts.status import ALERTS, URGENCY
from bearingwatch.site.schema import Site

_LIFE_COLUMNS = ("rul_p05_h", "rul_p50_h", "rul_p95_h")
ACTION_COLUMNS = [
    *("rank", "site", "unit", "bearing", "status", "since", "data_status", "last_data"),
    *(*_LIFE_COLUMNS, "p_failure", "life_basis"),
    *("life_used", "rating_life_date", "regrease_due", "reason", "as_of", "models", "health_index"),
]
ALERT_COLUMNS = ["as_of", "run_id", "site", "unit", "bearing", "previous_status", "status", "since", "reason", "models"]

Key = tuple[str, str]


def stamp(moment: pd.Timestamp | None) -> str:
    return "" if moment is None else f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def standing(published: pd.DataFrame, now: pd.Timestamp) -> dict[Key, Mapping[str, str]]:
    """Each bearing's last row of `alerts.csv` up to a moment."""
    return {
        (row["unit"], row["bearing"]): row for row in published[published["as_of"] <= stamp(now)].to_dict("records")
    }


def open_alerts(published: pd.DataFrame, now: pd.Timestamp) -> dict[Key, pd.Timestamp]:
    """The bearings that stand on alert, each with the day on which it first left `ok`."""
    found: dict[Key, pd.Timestamp] = {}
    for row in published[published["as_of"] <= stamp(now)].itertuples():
        if row.status in ALERTS:
            found.setdefault((row.unit, row.bearing), pd.Timestamp(row.since, tz="UTC"))
        else:
            found.pop((row.unit, row.bearing), None)
    return found


def looks_back(published: pd.DataFrame, now: pd.Timestamp) -> bool:
    """Whether statuses of a later date have been published already."""
    return bool((published["as_of"] > stamp(now)).any())


def publish(
    appraisals: Sequence[Appraisal], published: pd.DataFrame, site: Site, now: pd.Timestamp, run_id: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The action list, and the rows to append to `alerts.csv`, whose earlier rows are `published`."""
    last = standing(published, now)
    rows = [
        _row(appraisal, last.get((appraisal.unit, appraisal.bearing)), now)
        for appraisal in sorted(appraisals, key=_rank)
    ]
    rows.sort(key=lambda row: URGENCY[str(row["status"])])
    actions = pd.DataFrame(rows, columns=[*ACTION_COLUMNS, "previous_status"])
    actions = actions.assign(rank=range(1, len(rows) + 1), site=site.name, as_of=stamp(now), run_id=run_id)
    changed = (actions["status"] != actions["previous_status"]) & (not looks_back(published, now))
    return actions[ACTION_COLUMNS], actions.loc[changed, ALERT_COLUMNS]


def _rank(appraisal: Appraisal) -> tuple[object, ...]:
    """The order within a status."""
    chance = appraisal.outlook.p_failure if appraisal.outlook.basis == Basis.CALIBRATED else 0.0
    index = appraisal.health_index if pd.notna(appraisal.health_index) else 0.0
    return -chance, -index, appraisal.unit, appraisal.bearing


def _row(appraisal: Appraisal, last: Mapping[str, str] | None, now: pd.Timestamp) -> dict[str, object]:
    status, since, outlook = appraisal.status, f"{appraisal.since:%Y-%m-%d}", appraisal.outlook
    wear = appraisal.wear
    why = ". ".join(filter(None, (appraisal.reason, outlook.text)))
    if last is not None:
        if last["status"] in ALERTS and URGENCY[status] > URGENCY[last["status"]] and not appraisal.informed:
            remark = appraisal.data_remark or "there is no new assessment"
            status, why = last["status"], f"The alert stays open: {remark}. It was raised as: {last['reason']}"
            outlook = Outlook()
        # A new champion may tell the past differently, but what was published stands.
        since = last["since"] if status == last["status"] else max(since, last["as_of"][:10])
    return {
        "unit": appraisal.unit,
        "bearing": appraisal.bearing,
        "status": str(status),
        "previous_status": last["status"] if last else "",
        "since": min(since, f"{now:%Y-%m-%d}"),
        "data_status": str(appraisal.data_status),
        "last_data": stamp(appraisal.last_data),
        **{name: float(f"{hours:.4g}") for name, hours in zip(_LIFE_COLUMNS, outlook.hours, strict=True)},
        "p_failure": round(outlook.p_failure, 3),
        "life_basis": str(outlook.basis),
        "life_used": float(f"{wear.life_used:.4g}") if wear else None,
        "rating_life_date": stamp(wear.rating_life_date if wear else None)[:10],
        "regrease_due": stamp(wear.regrease_due if wear else None)[:10],
        "reason": f"{why}. {wear.text}" if wear and wear.text else why,
        "models": " ".join(appraisal.models),
        "health_index": round(appraisal.health_index, 3),
    }


def rank_across(actions: pd.DataFrame) -> pd.DataFrame:
    """Several sites' action lists, with every cell as text, in one order by the same rule."""
    chance = pd.to_numeric(actions["p_failure"]).where(actions["life_basis"] == Basis.CALIBRATED)
    keys = pd.DataFrame([actions["status"].map(URGENCY), -chance, -pd.to_numeric(actions["health_index"])]).T.fillna(0)
    return actions.loc[keys.sort_values(list(keys), kind="stable").index].assign(rank=range(1, len(actions) + 1))
