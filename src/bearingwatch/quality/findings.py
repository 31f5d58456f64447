"""The record of everything that was flagged, dropped or set aside."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.site.tables import TIME_DTYPE

UNREADABLE_FILE = "unreadable_file"
#: Its `signal` is the remark, and its `detail` the line of the site file that would settle it.
UNSETTLED_REMARK = "unsettled_remark"


class Finding(NamedTuple):
    unit: str
    signal: str
    check: str
    rows: int
    first: pd.Timestamp | None = None
    last: pd.Timestamp | None = None
    detail: str = ""


def count(unit: str, signal: str, check: str, times: pd.Series, detail: str = "") -> list[Finding]:
    """Return a finding for the rows at these times, or none if there are no rows."""
    return [Finding(unit, signal, check, len(times), times.min(), times.max(), detail)] if len(times) else []


def to_json(findings: Iterable[Finding]) -> list[list[Any]]:
    return [
        [*found[:4], *(None if pd.isna(time) else time.isoformat() for time in found[4:6]), found.detail]  # type: ignore[union-attr]
        for found in findings
    ]


def from_json(rows: Iterable[list[Any]]) -> list[Finding]:
    return [Finding._make([*row[:4], *(time and pd.Timestamp(time) for time in row[4:6]), row[6]]) for row in rows]


def from_table(*tables: pd.DataFrame) -> list[Finding]:
    return [Finding._make(row) for table in tables for row in table.itertuples(index=False)]


def tabulate(findings: Iterable[Finding]) -> pd.DataFrame:
    """Return one row for each unit, signal and check, with the first detail as an example."""
    table = pd.DataFrame(list(findings), columns=Finding._fields, dtype=object)
    table = table.astype({"rows": "int64", "first": TIME_DTYPE, "last": TIME_DTYPE})
    totals = {"rows": "sum", "first": "min", "last": "max", "detail": "first"}
    return table.groupby(["unit", "signal", "check"], as_index=False).agg(totals)
