"""An alert on a defect that the snapshots name again and again. It needs no early level."""

import numpy as np
import pandas as pd

from bearingwatch.diagnosis.verdict import SLIP
from bearingwatch.features.runs import EARLY_ROWS, Trajectory
from bearingwatch.monitor.latch import Evidence, Guard
from bearingwatch.site.tables import NO_DEFECT

#: The same defect in this many of the last so many diagnoses raises `watch`, and this many without any end it.
SEEN, AMONG, CLEAR_DIAGNOSES = 3, 5, 10
#: Unnamed lines have grown if their score is this many times that of the first snapshots.
LINES_GROWTH = 1.5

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


def defect_evidence(run: Trajectory) -> list[Evidence]:
    """Return a row for each defect. An inspection accepts only those that were showing then."""
    named, rows = _diagnoses(run)["defect"], []
    for defect in ADVICE:
        seen = (named == defect).rolling(AMONG, min_periods=1).sum().reindex(range(len(run.age))).to_numpy(np.float64)
        shown = (named == defect).astype(float).reindex(range(len(run.age))).to_numpy()
        recovery = (1 - shown) / CLEAR_DIAGNOSES
        accepted = np.where(seen > 0, np.inf, np.where(np.isnan(seen), np.nan, SEEN))
        rows.append(
            Evidence(
                guard=Guard.DEFECT,
                subject=defect,
                figure=seen * shown,
                watch=SEEN,
                act=np.inf,
                recovery=recovery,
                accepted=accepted,
            )
        )
    return rows


def unnamed_lines(run: Trajectory) -> pd.Series:
    """Return, by measurement, the score of a family of lines that names no defect: 0 for none, NaN for no snapshot."""
    table = run.table.reindex(columns=["channels", "defect", "line_order", "line_score"]).reset_index(drop=True)
    unnamed = table["defect"].isna() | (table["defect"] == NO_DEFECT)
    return table["line_score"].fillna(0.0).where(unnamed, 0.0).where(table["channels"].notna()).astype(float)


def lines_evidence(run: Trajectory) -> Evidence:
    """Return the row for lines that no geometry names. A gear has such lines from the first day, so they must be new
    or have grown, and come at one same order in snapshot after snapshot."""
    scores = unnamed_lines(run).dropna()
    orders = (
        run.table.reindex(columns=["line_order"])["line_order"].reset_index(drop=True)[scores.index].where(scores > 0)
    )
    early = scores.head(EARLY_ROWS).expanding().median().shift(AMONG).reindex(scores.index).ffill()
    grown = (scores > 0) & (scores >= LINES_GROWTH * early)
    alike = (
        grown.shift(back, fill_value=False) & ((orders.shift(back) / orders - 1).abs() <= SLIP) for back in range(AMONG)
    )
    seen = sum(alike, pd.Series(0.0, scores.index)).reindex(range(len(run.age))).to_numpy(np.float64)
    recovery = np.where(np.isnan(seen), np.nan, (seen == 0) / CLEAR_DIAGNOSES)
    accepted = np.where(seen > 0, np.inf, np.where(np.isnan(seen), np.nan, SEEN))
    return Evidence(guard=Guard.LINES, figure=seen, watch=SEEN, act=np.inf, recovery=recovery, accepted=accepted)


def recurring_order(run: Trajectory) -> float | None:
    """Return the multiple of the shaft's speed at which most of the last snapshots show unnamed lines, if they do."""
    if not len(last := unnamed_lines(run).dropna().tail(AMONG)) or not (last > 0).any():
        return None
    orders = run.table["line_order"].iloc[last.index[last > 0]]
    alike = orders[(orders / orders.median() - 1).abs() <= SLIP]
    return float(alike.median()) if len(alike) >= min(SEEN, len(last)) else None


def repeated_defect(run: Trajectory) -> str:
    """Return the latest defect that the last diagnoses have named repeatedly, or an empty string."""
    rows = _diagnoses(run).tail(AMONG)
    return next(iter(rows["defect"][rows["seen"] >= SEEN][::-1]), "")


def describe_lines(run: Trajectory, defect: str, grown: bool) -> str:
    """Return what the last snapshots showed of `defect`; or else of any defect, or of lines that may have `grown`."""
    last = _diagnoses(run).tail(AMONG)
    if not (named := defect or next(iter(last["defect"][last["seen"] > 0][::-1]), "")):
        if (order := recurring_order(run)) is None:
            return "lines that name no defect appeared in earlier snapshots" * grown
        how = "that are new or have grown" if grown else "that have not grown"
        need = (
            "which is no defect of this geometry"
            if len(last)
            else "and the bearing's `geometry` is needed to name them"
        )
        return f"the last snapshots show lines {how} at {order:.2f} times the shaft's speed, {need}"
    orders, part = last["line_order"][last["defect"] == named], named.replace("_", " ")
    if not len(orders):
        return f"the {part} showed a defect earlier; that clears after {CLEAR_DIAGNOSES} or more snapshots without one"
    count, lines = (
        f"{len(orders)} of the last {len(last)} snapshots",
        f"lines at {orders.median():.2f} times the shaft's speed",
    )
    return f"{count} show a defect of the {part}, with {lines}" + f"; an alert needs {SEEN}" * (not defect)
