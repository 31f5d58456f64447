"""An alert on a defect that the snapshots name again and again. It needs no early level."""

import numpy as np
import pandas as pd

from bearingwatch.diagnosis.verdict import SLIP
from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Positions
from bearingwatch.monitor.latch import Evidence, Guard
from bearingwatch.monitor.policy import VIBRATION
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DEFECT_LINES, NO_DEFECT

_NO_DIAGNOSES = pd.DataFrame({"defect": pd.array([], "str"), "line_order": [], "seen": []})


def diagnoses(run: Trajectory) -> pd.DataFrame:
    """Return the conclusive diagnoses, by position in the run. `seen` counts a row's defect among the last few."""
    if "defect" not in run.table:
        return _NO_DIAGNOSES
    table = run.table.reindex(columns=["defect", "line_order"]).reset_index(drop=True).dropna(subset="defect")
    named = pd.get_dummies(table["defect"].mask(table["defect"] == NO_DEFECT), dtype=float)
    return table.assign(seen=(named * named.rolling(VIBRATION.defect_among, min_periods=1).sum()).sum(axis=1))


def defect_evidence(run: Trajectory) -> list[Evidence]:
    """Return a row for each defect. An inspection accepts only those that were showing then."""
    named, rows = diagnoses(run)["defect"], []
    for defect in DEFECT_LINES:
        seen = (
            (named == defect)
            .rolling(VIBRATION.defect_among, min_periods=1)
            .sum()
            .reindex(range(len(run.age)))
            .to_numpy(np.float64)
        )
        shown = (named == defect).astype(float).reindex(range(len(run.age))).to_numpy()
        recovery = (1 - shown) / VIBRATION.clear_diagnoses
        accepted = np.where(seen > 0, np.inf, np.where(np.isnan(seen), np.nan, VIBRATION.defect_seen))
        rows.append(
            Evidence(
                guard=Guard.DEFECT,
                subject=defect,
                figure=seen * shown,
                watch=VIBRATION.defect_seen,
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


def lines_evidence(run: Trajectory, inspections: Positions) -> Evidence:
    """Return the row for lines that no geometry names. `inspections` are the first measurements after each.

    A gear has such lines from the first day, so they must be new or have grown, and come at one same order in snapshot
    after snapshot. An inspection accepts only the orders that were showing then, at the strength that they had.
    """
    scores, among, growth = unnamed_lines(run).dropna(), VIBRATION.defect_among, VIBRATION.lines_growth
    orders = run.table.reindex(columns=["line_order"])["line_order"].reset_index(drop=True)[scores.index]

    def at_order(others: pd.Series | float) -> pd.Series:
        return (others / orders - 1).abs() <= SLIP

    def repeats(marked: pd.Series) -> Floats:
        """Count the marked ones among the last snapshots that have each snapshot's order."""
        alike = [marked.shift(back, fill_value=False) & at_order(orders.shift(back)) for back in range(among)]
        return sum(alike, pd.Series(0.0, scores.index)).reindex(range(len(run.age))).to_numpy(np.float64)

    def beyond(shown: pd.Series) -> pd.Series:
        """Mark the snapshots whose lines are at another order than in these, or much stronger."""
        alike = [at_order(orders[row]) & (scores < growth * score) for row, score in shown.items()]
        return sum(alike, pd.Series(0, scores.index)) == 0

    first = scores.head(among)
    unseen = grown = (scores > 0) & (scores >= growth * first.median()) & beyond(first)
    for row in inspections:
        unseen = unseen & ((scores.index < row) | beyond(scores[scores.index < row].tail(among)))
    showing = repeats(grown)
    return Evidence(
        guard=Guard.LINES,
        figure=repeats(unseen) * unseen.reindex(range(len(run.age)), fill_value=False).to_numpy(),
        watch=VIBRATION.defect_seen,
        act=np.inf,
        recovery=np.where(np.isnan(showing), np.nan, (showing == 0) / VIBRATION.clear_diagnoses),
        accepted=np.full(len(run.age), float(VIBRATION.defect_seen)),
    )
