"""The ranked action list, and the changes of status since the last one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bearingwatch.alerts.bearing_status import BearingStatus
from bearingwatch.alerts.headline import FAILED, emergency, headline
from bearingwatch.alerts.life import Basis
from bearingwatch.alerts.memory import HISTORY_COLUMNS, Key, Memory, stamp
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause, Status
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Moment

_LIFE_COLUMNS = ("rul_p05_h", "rul_p50_h", "rul_p95_h")
ACTION_COLUMNS = [
    *("rank", "site", "unit", "bearing", "status", "since", "data_status", "last_data"),
    *(*_LIFE_COLUMNS, "p_failure", "life_basis"),
    *("life_used", "rating_life_date", "regrease_due", "reason", "as_of", "models", "health_index"),
    *("cause", "defect", "advice", "visit_by", "order_by", "cost_of_waiting", "headline", "emergency"),
    *("smallest_rise_k", "days_to_detect", "last_judged"),
]


def publish(
    bearing_statuses: Sequence[BearingStatus], memory: Memory, site: Site, now: pd.Timestamp, run_id: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The action list, and the changes of status to add to the memory's history."""
    published: dict[Key, list[Mapping[str, str]]] = {}
    for row in (row for row in memory.history if row["as_of"] <= stamp(now)):
        published.setdefault((row["unit"], row["bearing"]), []).append(row)
    last_run = None if memory.looks_back(now) else memory.as_of
    rows = [_row(one, published.get((one.unit, one.bearing), []), last_run, now) for one in bearing_statuses]
    actions = ranked(pd.DataFrame(rows, columns=[*ACTION_COLUMNS, "previous_status", "entry", "source"]))
    actions = actions.assign(site=site.name, as_of=stamp(now), run_id=run_id)
    changed = (actions["status"] != actions["previous_status"]) & (not memory.looks_back(now))
    return actions[ACTION_COLUMNS], actions.loc[changed, HISTORY_COLUMNS]


def _since(one: BearingStatus, history: Sequence[Mapping[str, str]], last_run: Moment | None) -> str:
    """Return the date from which a status has held. A new champion may tell the past otherwise, but not what was told.

    Only an entry that has been withdrawn is undone: then the replay shows no break where the history has one.
    """
    replayed = f"{one.since:%Y-%m-%d}"
    for row in reversed(history):
        if row["status"] == one.status:
            return row["since"]
        by_entry = row["entry"] or row["status"] == Status.LEARNING
        if not (by_entry and one.status in ALERTS and replayed < row["since"]):
            break
    return max(replayed, stamp(last_run)[:10] or history[-1]["as_of"][:10]) if history else replayed


def _row(
    bearing_status: BearingStatus, history: Sequence[Mapping[str, str]], last_run: Moment | None, now: pd.Timestamp
) -> dict[str, object]:
    status, life_estimate, wear, plan = (
        bearing_status.status,
        bearing_status.life_estimate,
        bearing_status.wear,
        bearing_status.plan,
    )
    since = min(_since(bearing_status, history, last_run), f"{now:%Y-%m-%d}")
    lasted = f"On {status} since {since}" if status in ALERTS and bearing_status.last_data else ""
    why = ". ".join(filter(None, (bearing_status.reason, lasted, life_estimate.text)))
    entry = "failure" if emergency(bearing_status) == FAILED else "inspection" * bearing_status.acknowledged
    return {
        "unit": bearing_status.unit,
        "bearing": bearing_status.bearing,
        "status": str(status),
        "previous_status": history[-1]["status"] if history else "",
        "entry": entry,
        "source": "temperature" * any(alert.guard in TEMPERATURE_GUARDS for alert in bearing_status.alerts),
        "since": since,
        "data_status": str(bearing_status.data_status),
        "last_data": stamp(bearing_status.last_data),
        **{name: float(f"{hours:.4g}") for name, hours in zip(_LIFE_COLUMNS, life_estimate.hours, strict=True)},
        "p_failure": round(life_estimate.p_failure, 3),
        "life_basis": str(life_estimate.basis),
        "life_used": float(f"{wear.life_used:.4g}") if wear else None,
        "rating_life_date": stamp(wear.rating_life_date if wear else None)[:10],
        "regrease_due": stamp(wear.regrease_due if wear else None)[:10],
        "reason": f"{why}. {wear.text}" if wear and wear.text else why,
        "models": " ".join(bearing_status.models),
        "health_index": round(bearing_status.health_index, 3),
        "cause": bearing_status.cause,
        "defect": bearing_status.defect,
        "advice": bearing_status.advice,
        "visit_by": stamp(plan and plan.visit_by)[:10],
        "order_by": stamp(plan and plan.order_by)[:10],
        "cost_of_waiting": float(f"{plan.cost_of_waiting:.3g}") if plan else np.nan,
        "headline": headline(bearing_status, now),
        "emergency": emergency(bearing_status),
        "smallest_rise_k": round(bearing_status.sensitivity.smallest_rise_k, 1),
        "days_to_detect": np.ceil(bearing_status.sensitivity.days_to_detect),
        "last_judged": stamp(bearing_status.sensitivity.last_judged)[:10],
    }


def ranked(actions: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of one site's or several sites' action lists, most urgent first. Numbers may be text."""
    known = actions.reindex(columns=ACTION_COLUMNS).astype(object).fillna("")
    keys = {
        "status": known["status"].map(URGENCY),
        "no_emergency": known["emergency"] == "",
        "sensor": (known["emergency"] == "") & (known["cause"] == Cause.SENSOR),
        "visit_by": known["visit_by"],
        "chance": -pd.to_numeric(known["p_failure"]).where(known["life_basis"] == Basis.CALIBRATED).fillna(0),
        "index": -pd.to_numeric(known["health_index"]).fillna(0),
        "unit": known["unit"],
        "bearing": known["bearing"],
    }
    order = pd.DataFrame(keys).sort_values(list(keys)).index
    return actions.loc[order].reset_index(drop=True).assign(rank=range(1, len(actions) + 1))
