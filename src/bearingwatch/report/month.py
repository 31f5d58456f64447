"""One month on one page, for a manager. It is made from the sites' result files alone."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bearingwatch.alerts.episodes import CONFIRMED, NOT_CONFIRMED, UNWARNED
from bearingwatch.errors import InputError
from bearingwatch.monitor.status import JUDGED, DataStatus
from bearingwatch.outlook.budget import Outlook
from bearingwatch.report.outlook import drawings
from bearingwatch.report.rendering import template
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.site.tables import DAY

FIGURES = {
    "raised": "Alerts raised",
    "confirmed": "Confirmed",
    "not_confirmed": "Not confirmed",
    "closed": "Closed",
    "open": "Still open",
    "unvisited": "Open, and not yet visited",
    "unwarned": "Failures without warning",
    "response": "Median time to respond",
    "coverage": "Coverage of the data",
}
_MOST_LISTED = 12


@dataclass(frozen=True)
class Month:
    start: pd.Timestamp
    #: Each site's `run.json`, and all their rows of `track_record.csv` and of `health.csv` with a `site`.
    runs: dict[str, dict[str, Any]]
    alerts: pd.DataFrame
    days: pd.DataFrame
    #: By site, as of its latest results.
    outlooks: dict[str, Outlook]

    @classmethod
    def of(cls, results: Path, site: str | None, month: Any = None) -> Self:
        """Gather a month's figures.

        `results` is the folder of all sites. By default it is the month of the latest results.
        """
        folders = [results / site] if site else sorted(path.parent for path in results.glob("[!.]*/run.json"))
        runs, alerts, days, outlooks = zip(*map(_read, folders), strict=True)
        latest = max(pd.Timestamp(run["as_of"]) for run in runs) - pd.Timedelta(seconds=1)
        start = pd.Timestamp(year=(month or latest).year, month=(month or latest).month, day=1, tz="UTC")
        if start > latest:
            raise InputError("--month", f"is after the latest results, of {latest:%Y-%m-%d}.", "Give an earlier one.")
        by_site, all_alerts = {run["site"]: run for run in runs}, pd.concat(alerts, ignore_index=True)
        known = {name: outlook for name, outlook in zip(by_site, outlooks, strict=True) if outlook}
        return cls(start, by_site, all_alerts, pd.concat(days), known)

    @property
    def end(self) -> pd.Timestamp:
        return self.start + pd.offsets.MonthBegin()

    @property
    def title(self) -> str:
        latest = max(pd.Timestamp(run["as_of"]) for run in self.runs.values())
        whose = next(iter(self.runs)) if len(self.runs) == 1 else "All sites"
        return f"{whose}, {self.start:%B %Y}" + f" (until {latest:%Y-%m-%d %H:%M} UTC)" * (latest < self.end)

    def _within(self, times: pd.Series) -> pd.Series:
        """Return which times fall in the month.

        What is published as of midnight belongs to the day that has just ended.
        """
        return (times > self.start) & (times <= self.end)

    def _open(self, alerts: pd.DataFrame) -> pd.DataFrame:
        return alerts[(alerts["raised"] <= self.end) & ~(alerts["closed"] <= self.end)]

    def figures(self, site: str | None = None) -> dict[str, Any]:
        alerts, days = (table[table["site"] == site] if site else table for table in (self.alerts, self.days))
        warnings, still = alerts[alerts["verdict"] != UNWARNED], self._open(alerts)
        verdicts = alerts["verdict"][self._within(alerts["judged"])]
        visited = warnings[self._within(warnings["visit_counted"])]
        response = ((visited["visit_counted"] - visited["raised"]) / DAY).median()
        days = days[days["date"].str.startswith(f"{self.start:%Y-%m}")]
        covered = days["status"].isin(JUDGED) & (days["data_status"] == DataStatus.GOOD)
        return {
            "raised": self._within(warnings["raised"]).sum(),
            "confirmed": (verdicts == CONFIRMED).sum(),
            "not_confirmed": (verdicts == NOT_CONFIRMED).sum(),
            "closed": self._within(alerts["closed"]).sum(),
            "open": len(still),
            "unvisited": (~(still["visit_counted"] <= self.end)).sum(),
            "unwarned": (verdicts == UNWARNED).sum(),
            "response": f"{response:.1f} days" if len(visited) else "no visit",
            "coverage": f"{covered.mean():.0%}" if len(days) else "no data",
        }

    def text(self) -> str:
        lines = [self.title, *(f"  {FIGURES[name]:<28}{value}" for name, value in self.figures().items())]
        for site, outlook in self.outlooks.items():
            lines += ["", f"Replacements to budget for at {site}, from {outlook.as_of:%Y-%m-%d} (90 % interval)"]
            for position in outlook.positions:
                counts = (f"{one.expected:.1f} ({one.p05}–{one.p95}) in {one.years} y" for one in position.horizons)
                lines.append(f"  {position.bearing or 'bearings':<27} {', '.join(counts)}; {position.basis}")
        return "\n".join(lines)

    def months(self) -> list[str]:
        """Return every month that the results cover, as 2025-03, the latest first."""
        latest = max(pd.Timestamp(run["as_of"]) for run in self.runs.values()) - pd.Timedelta(seconds=1)
        first = min([f"{latest:%Y-%m}", *self.days["date"].unique(), *self.alerts["raised"].dt.strftime("%Y-%m")])
        return [str(month) for month in pd.period_range(first[:7], f"{latest:%Y-%m}", freq="M")[::-1]]

    def page(self, with_other_months: bool = False) -> str:
        """Return the page. Only a server can show the other months."""
        changed = self.alerts[self._within(self.alerts["closed"]) | self._within(self.alerts["judged"])]
        listed = pd.concat([self._open(self.alerts).sort_values(["highest_status", "raised"]), changed])
        listed = listed[~listed.index.duplicated()]
        rows = listed.head(_MOST_LISTED).assign(
            **{
                name: lambda rows, name=name: (
                    rows[name].where(rows[name] <= self.end).dt.strftime("%Y-%m-%d").fillna("")
                )
                for name in ("raised", "visited", "judged", "closed")
            }
        )
        return template("month.html").render(
            month=self,
            months=self.months() if with_other_months else [],
            labels=FIGURES,
            drawings=drawings,
            simulated=any(run["simulated"] for run in self.runs.values()),
            alerts=rows.to_dict("records"),
            more=len(listed) - len(rows),
        )


def _read(folder: Path) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame, Outlook | None]:
    try:
        run = json.loads((folder / "run.json").read_bytes())
        alerts = from_csv((folder / "track_record.csv").read_text(encoding="utf-8"))
        for name in ("raised", "visited", "judged", "closed"):
            alerts[name] = pd.to_datetime(alerts[name], format="ISO8601", utc=True)
        # An alert's times are those of the data, so a visit that is later than the data counts from their end.
        alerts["visit_counted"] = alerts["visited"].mask(alerts["visited"] > run["as_of"], pd.Timestamp(run["as_of"]))
        days = pd.read_csv(folder / "health.csv", usecols=["date", "status", "data_status"], dtype="str")
        stored = folder / "outlook.json"
        outlook = Outlook.model_validate_json(stored.read_bytes()) if stored.exists() else None
    except (OSError, KeyError, ValueError) as error:
        cause = "its results are from an earlier release, or were edited."
        raise InputError(folder, cause, "Use `bearingwatch score` to write them afresh.") from error
    return run, alerts.assign(site=run["site"]), days.assign(site=run["site"]), outlook
