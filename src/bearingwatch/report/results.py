"""The files that a run leaves in `data/08_reporting/<site>/`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import pandas as pd

from bearingwatch.monitor.memory import ALERT_COLUMNS, stamp
from bearingwatch.report.fatigue import fatigue_table
from bearingwatch.report.life_families import family_table
from bearingwatch.report.page import render_page
from bearingwatch.report.run_result import RunResult
from bearingwatch.report.spreadsheet import marked, to_csv
from bearingwatch.report.summary import summarise
from bearingwatch.tasks.outcome import Problem
from bearingwatch.workers import return_free_memory

SCHEMA_VERSION = 1


@dataclass(frozen=True)
class Results:
    """Texts by file name, in the order in which they are to be written."""

    files: dict[str, str]
    summary: str
    metrics: dict[str, float] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    subfolder: PurePath = field(default_factory=PurePath)
    degraded: bool = False


@dataclass(frozen=True)
class Summary:
    """What a run says when it ends. `folder` is its results', within the site's until the session places it."""

    text: str
    degraded: bool
    folder: Path

    @classmethod
    def of(cls, results: Results) -> "Summary":
        return cls(results.summary, results.degraded, Path(results.subfolder))

    def with_problems(self, problems: Sequence[Problem]) -> "Summary":
        text = "\n\n".join([self.text, *(problem.message for problem in problems)])
        return Summary(text, self.degraded or any(problem.degrading for problem in problems), self.folder)


Problems = list[Problem]


def as_json(content: object) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def result_files(run_result: RunResult) -> Results:
    timelines = run_result.scored.timelines
    run = {
        "schema_version": SCHEMA_VERSION,
        "run_id": run_result.run_id,
        "finished": stamp(pd.Timestamp.now("UTC")),
        "outcome": "degraded" if run_result.degraded else "ok",
        "site": run_result.site.name,
        "simulated": run_result.site.simulated,
        "experiment": run_result.experiment is not None,
        "as_of": stamp(run_result.now),
        "data_end": stamp(run_result.data_end),
        "stale_days": run_result.site.stale_days,
        "models": {model.name: model.version for model in run_result.models},
        "decisions": {outcome.identity.name: outcome.decision for outcome in run_result.outcomes if outcome.decision},
        "neighbours": {one.bearing: run_result.site.bearing(one.bearing).neighbours for one in timelines},
        "skipped": run_result.skipped,
        "assumptions": run_result.assumptions,
        "problems": [problem.message for problem in run_result.problems],
    }
    page = render_page(run_result)
    return_free_memory()  # on a large fleet, writing `health.csv` is the run's peak
    files = {
        "alerts.csv": to_csv(pd.concat([run_result.published, run_result.changes])[ALERT_COLUMNS]),
        "actions.csv": to_csv(run_result.actions),
        "track_record.csv": to_csv(run_result.episodes),
        "health.csv": to_csv(run_result.health),
        "quality.csv": to_csv(run_result.quality),
        "validation.json": as_json(run_result.validation),
        "data_docs.html": run_result.data_docs,
        "metrics.json": as_json(run_result.metrics),
        **({"life_families.csv": to_csv(family_table(life).round(4))} if (life := run_result.outcome("life")) else {}),
        **({"fatigue.csv": to_csv(fatigue_table(run_result.wears))} if run_result.wears else {}),
        "outlook.csv": to_csv(run_result.outlook.table()),
        "outlook.json": run_result.outlook.model_dump_json(),
        "report.html": page,
        "run.json": as_json(run),  # last, so that it vouches for the others
    }
    subfolder = PurePath("experiments", f"{run_result.experiment:%Y-%m-%d}") if run_result.experiment else PurePath()
    fingerprints = {
        f"data_fingerprint.{o.identity.key}": o.identity.data_fingerprint for o in run_result.outcomes if o.metrics
    }
    versions = {f"version.{model.name}": model.version for model in run_result.models if model.version}
    return Results(
        marked(files, run_result.site.csv_bom),
        summarise(run_result),
        run_result.metrics,
        fingerprints | versions,
        subfolder,
        run_result.degraded,
    )
