"""Whether bearingwatch itself is alive, for `/healthz` and `/metrics`. Nothing here names a turbine."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import get_args

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import AwareDatetime, BaseModel, field_validator

from bearingwatch.monitor.status import Status
from bearingwatch.storage.last_runs import LastRun, RunOutcome, read_last_runs
from bearingwatch.storage.paths import Workspace

_GAUGES = {
    "healthy": ("1 unless /healthz finds fault with the site.", ["site"]),
    "bearings": ("The bearings in service with each status.", ["site", "status"]),
    "data_age_seconds": ("The age of the newest data.", ["site"]),
    "results_age_seconds": ("The time since results were last published.", ["site"]),
    "stale_after_seconds": ("The age at which data or results are stale. A closed record has none.", ["site"]),
    "last_run_outcome": ("1 for how a command last ended: ok, degraded or failed.", ["site", "command", "outcome"]),
    "last_run_duration_seconds": ("How long a command last took.", ["site", "command"]),
    "last_run_age_seconds": ("The time since a command last ended.", ["site", "command"]),
}


class Published(BaseModel):
    """What `run.json` says of the results that are on show."""

    finished: AwareDatetime
    outcome: RunOutcome
    data_end: AwareDatetime | None
    #: None for a closed record. Results from before release 0.3 do not give it.
    stale_days: float | None = 2

    @field_validator("data_end", mode="before")
    @classmethod
    def _undated(cls, given: object) -> object:
        return given or None


@dataclass(frozen=True)
class Vitals:
    """One site's state at the moment `now`. `published` is None if its results cannot be read."""

    site: str
    now: datetime
    published: Published | None
    last_runs: Sequence[LastRun] = ()
    bearings: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, workspace: Workspace, site: str) -> "Vitals":
        now, folder, last_runs = datetime.now(UTC), workspace.results(site), read_last_runs(workspace, site)
        try:
            published = Published.model_validate_json((folder / "run.json").read_bytes())
            figures = json.loads((folder / "metrics.json").read_bytes())
        except (OSError, ValueError):
            return cls(site, now, None, last_runs)
        bearings = {status.value: figures.get(f"bearings.{status.value}", 0) for status in Status}
        return cls(site, now, published, last_runs, bearings)

    def faults(self) -> list[str]:
        """Return why the results cannot be relied on; nothing if they can."""
        if self.published is None:
            return ["the results are missing or cannot be read"]
        faults = []
        if self.last_runs and (last := self.last_runs[-1]).outcome != "ok":
            faults.append(f"the last {last.command} {'failed' if last.outcome == 'failed' else 'was degraded'}")
        elif self.published.outcome != "ok":
            faults.append("the last run was degraded")
        if (limit := self.published.stale_days) is not None:
            for what, moment in (("results", self.published.finished), ("data", self.published.data_end)):
                if moment and (days := (self.now - moment) / timedelta(days=1)) > limit:
                    faults.append(f"the {what} are stale: {days:.1f} days old, and the limit is {limit:g}")
        return faults

    def samples(self) -> Iterator[tuple[str, list[str], float]]:
        """Yield each gauge's name, its labels after the site's, and its value."""
        yield "healthy", [], not self.faults()
        for status, count in self.bearings.items():
            yield "bearings", [status], count
        if published := self.published:
            yield "results_age_seconds", [], (self.now - published.finished).total_seconds()
            if published.data_end:
                yield "data_age_seconds", [], (self.now - published.data_end).total_seconds()
            if published.stale_days is not None:
                yield "stale_after_seconds", [], timedelta(days=published.stale_days).total_seconds()
        for run in self.last_runs:
            yield "last_run_duration_seconds", [run.command], run.duration_s
            yield "last_run_age_seconds", [run.command], (self.now - run.finished).total_seconds()
            for outcome in get_args(RunOutcome):
                yield "last_run_outcome", [run.command, outcome], run.outcome == outcome


@dataclass(frozen=True, eq=False)
class _Gauges(Collector):
    sites: Sequence[Vitals]

    def collect(self) -> list[GaugeMetricFamily]:
        gauges = {
            name: GaugeMetricFamily(f"bearingwatch_{name}", meaning, labels=labels)
            for name, (meaning, labels) in _GAUGES.items()
        }
        for vitals in self.sites:
            for name, labels, value in vitals.samples():
                gauges[name].add_metric([vitals.site, *labels], float(value))
        return list(gauges.values())


def metrics_text(sites: Sequence[Vitals]) -> bytes:
    """Return the sites' gauges in Prometheus's text format."""
    (registry := CollectorRegistry()).register(_Gauges(sites))
    return generate_latest(registry)
