"""What validation has found so far. It is kept with the survey, so that a night validates only its new rows."""

from typing import Any

from pydantic import BaseModel

from bearingwatch.quality.suites import Tally


class TurbineProgress(BaseModel):
    """How far one turbine's rows are validated. If either digest no longer holds, all of them are validated again."""

    #: The start of the last validated row, in microseconds since 1970.
    last_us: int
    #: Digests of the days before that row's, and of its own day up to it.
    earlier_days: str
    last_day: str
    #: For each rule of the suite, over all the validated rows.
    tallies: list[Tally]


class TableVerdict(BaseModel):
    """What the suite found in a table that is small enough to be validated whole."""

    digest: str = ""
    findings: list[list[Any]] = []
    #: The hashes of the rows that are set aside.
    set_aside: list[int] = []


class Validated(BaseModel):
    #: A digest of the suites and the release. Nothing below holds for another.
    key: str = ""
    turbines: dict[str, TurbineProgress] = {}
    tables: dict[str, TableVerdict] = {}
    #: By table, each expectation's result on the rows that were last validated, as Great Expectations writes one.
    results: dict[str, list[dict[str, Any]]] = {}
    #: The page of Data Docs that shows those results.
    data_docs: str = ""
