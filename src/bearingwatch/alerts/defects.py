"""An alert on a defect that the snapshots name again and again. It needs no early level."""

import numpy as np
import pandas as pd

from bearingwatch.alerts.latch import Evidence, Guard
from bearingwatch.diagnosis.verdict import SLIP
from bearingwatch.features.runs import Trajectory
from bearingwatch.site.tables import NO_DEFECT

#: The same defect in this many of the last so many diagnoses raises `watch`, and this many without any end it.
SEEN, AMONG, CLEAR_DIAGNOSES = 3, 5, 10

_THEN = "Have an analyst confirm it, sample the grease or oil for metal, and"
ADVICE = {
    "outer_race": f"{_THEN} inspect the outer raceway where it carries the load",
    "inner_race": f"{_THEN} inspect the inner raceway all the way round, and the ring's fit on its shaft",
    "element": f"{_THEN} inspect each roller or ball, turning the shaft",
    "cage": f"{_THEN} inspect the cage soon, since a broken one can seize the bearing with little warning",
}
_NO_DIAGNOSES = pd.DataFrame({"defect": pd.array([], "str"), "line_order": [], "seen": []})


def _diagnoses(run: Trajectory) -> pd.DataFrame:
    """The conclusive ones, by position in the run. `seen` counts a row's defect among the last `AMONG`."""
    if "defect" not in run.table:
        return _NO_DIAGNOSES
    table = run.table.reindex(columns=["defect", "line_order"]).reset_index(drop=True).dropna(subset="defect")
    named = pd.get_dummies(table["defect"].mask(table["defect"] == NO_DEFECT), dtype=float)
    return table.assign(seen=(named * named.rolling(AMONG, min_periods=1).sum()).sum(axis=1))


def defect_evidence(run: Trajectory) -> Evidence:
    """After an inspection it stays quiet, and the lines' growth raises the alert on the rise over the early level."""
    seen = _diagnoses(run)["seen"].reindex(range(len(run.age))).to_numpy(np.float64)
    recovery = np.where(np.isnan(seen), np.nan, (seen == 0) / CLEAR_DIAGNOSES)
    return Evidence(Guard.DEFECT, seen, SEEN, np.inf, recovery, np.full(len(seen), np.inf))


def repeated_defect(run: Trajectory, alerted: bool) -> str:
    """The latest that was seen repeatedly: lately, or at any time if its own alert is still open."""
    if (rows := _diagnoses(run)).empty:
        return ""
    rows = rows if alerted else rows.tail(AMONG)
    return next(iter(rows["defect"][rows["seen"] >= SEEN][::-1]), "")


def describe_lines(run: Trajectory, defect: str) -> str:
    """What the last diagnoses showed of `defect`; or else of any defect, or of a family of lines that recurs."""
    if (last := _diagnoses(run).tail(AMONG)).empty and not defect:
        return ""
    named = defect or next(iter(last["defect"][last["seen"] > 0][::-1]), "")
    orders = last["line_order"][last["defect"] == named] if named else last["line_order"].dropna()
    if not named and len(orders):
        orders = orders[(orders / orders.median() - 1).abs() <= SLIP]
    part, count = named.replace("_", " "), f"{len(orders)} of the last {len(last)} snapshots"
    lines = f"lines at {orders.median():.2f} times the shaft's speed" if len(orders) else ""
    if defect and not lines:
        return f"the {part} showed a defect earlier; that clears after {CLEAR_DIAGNOSES} or more snapshots without one"
    if named:
        return f"{count} show a defect of the {part}, with {lines}" + f"; an alert needs {SEEN}" * (not defect)
    return f"{count} show {lines}, which is no harmonic of it and names no defect" * (len(orders) >= SEEN)
