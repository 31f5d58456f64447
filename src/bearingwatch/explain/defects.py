"""Say what the last snapshots showed of a defect, or of lines that name none."""

from bearingwatch.diagnosis.verdict import SLIP
from bearingwatch.features.runs import Trajectory
from bearingwatch.monitor.defects import diagnoses, unnamed_lines
from bearingwatch.monitor.policy import VIBRATION

_THEN = "Have an analyst confirm it, sample the grease or oil for metal, and"
ADVICE = {
    "outer_race": f"{_THEN} inspect the outer raceway where it carries the load",
    "inner_race": f"{_THEN} inspect the inner raceway all the way round, and the ring's fit on its shaft",
    "element": f"{_THEN} inspect each roller or ball, turning the shaft",
    "cage": f"{_THEN} inspect the cage soon, since a broken one can seize the bearing with little warning",
}


def recurring_order(run: Trajectory) -> float | None:
    """Return the multiple of the shaft's speed at which most of the last snapshots show unnamed lines, if they do."""
    if not run.has_snapshots or not ((last := unnamed_lines(run).dropna().tail(VIBRATION.defect_among)) > 0).any():
        return None
    orders = run.table["line_order"].iloc[last.index[last > 0]]
    alike = orders[(orders / orders.median() - 1).abs() <= SLIP]
    return float(alike.median()) if len(alike) >= min(VIBRATION.defect_seen, len(last)) else None


def repeated_defect(run: Trajectory) -> str:
    """Return the latest defect that the last diagnoses have named repeatedly, or an empty string."""
    rows = diagnoses(run).tail(VIBRATION.defect_among)
    return next(iter(rows["defect"][rows["seen"] >= VIBRATION.defect_seen][::-1]), "")


def describe_lines(run: Trajectory, defect: str, grown: bool) -> str:
    """Return what the last snapshots showed of `defect`; or else of any defect, or of lines that may have `grown`."""
    last = diagnoses(run).tail(VIBRATION.defect_among)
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
        needed = VIBRATION.clear_diagnoses
        return f"the {part} showed a defect earlier; that clears after {needed} or more snapshots without one"
    count, lines = (
        f"{len(orders)} of the last {len(last)} snapshots",
        f"lines at {orders.median():.2f} times the shaft's speed",
    )
    return f"{count} show a defect of the {part}, with {lines}" + f"; an alert needs {VIBRATION.defect_seen}" * (
        not defect
    )
