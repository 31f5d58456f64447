"""Answer the page's questions about any bearing and period."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import BaseModel, Field

from bearingwatch.errors import InputError
from bearingwatch.report.spreadsheet import to_csv, with_mark
from bearingwatch.site.tables import DAY

if TYPE_CHECKING:
    from bearingwatch.report.investigation import Investigation

Day = Annotated[date, Field(ge=date(1970, 1, 1), le=date(2200, 1, 1))]


class Question(BaseModel):
    """A bearing, the day on which its alert `began`, and the first and last UTC days to show, if they are chosen."""

    unit: str
    bearing: str
    began: Day | None = None
    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the start of the first day and the end of the last."""
        if not (self.first and self.last and self.first <= self.last):
            raise InputError("The period", "must end on or after its first day.", "Give `from` and `to` in order.")
        return pd.Timestamp(self.first, tz="UTC"), pd.Timestamp(self.last, tz="UTC") + DAY


def plots(workspace: Path, site: str, question: Question) -> dict[str, Any]:
    """Return what `investigate.js` draws, for the chosen period or else for the usual ones."""
    from bearingwatch.report.investigation import Detail, Period

    found, detail = _open(workspace, site, question), Detail(days=14, points=2000, works=20)
    began = question.began and pd.Timestamp(question.began, tz="UTC")
    chosen = question.first or question.last
    periods = [Period("", *question.span())] if chosen else found.usual_periods(began, detail.days)
    return found.plots(periods, began, detail)


def rows_csv(workspace: Path, site: str, question: Question) -> str:
    """Return every ten-minute row of the period."""
    rows = _open(workspace, site, question).rows(*question.span())
    return with_mark(to_csv(rows.round(dict.fromkeys(rows.columns[1:], 2))), None)


def _open(workspace: Path, site: str, question: Question) -> "Investigation":
    from bearingwatch.api.investigate import open_investigation  # the models are slow to load

    return open_investigation(workspace, site, question.unit, question.bearing)
