"""The files that a run leaves in `data/08_reporting/<site>/`."""

import json
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from bearingwatch.alerts.days import health_table
from bearingwatch.alerts.memory import stamp
from bearingwatch.alerts.vibration import daily
from bearingwatch.report.fatigue import fatigue_table
from bearingwatch.report.life import family_table
from bearingwatch.report.page import render_page
from bearingwatch.report.run_result import RunResult
from bearingwatch.report.spreadsheet import to_csv
from bearingwatch.report.summary import summarise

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


def as_json(content: object) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def _health(run_result: RunResult) -> pd.DataFrame:
    ends = {
        o.identity.bearing: o.serving.training_end
        for o in run_result.outcomes
        if o.identity.kind == "health" and o.serving
    }
    spec, dated = (
        run_result.site.vibration,
        [track for track in run_result.scored.tracks if track.run.dated and len(track.rows)],
    )
    days = [
        daily(track, run_result.now, spec).assign(unit=track.run.unit, bearing=track.run.bearing)
        for track in dated
        if spec
    ]
    return health_table(run_result.scored.timelines, days, ends)


def result_files(run_result: RunResult) -> Results:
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
        "models": {model.name: model.version for model in run_result.models},
        "decisions": {outcome.identity.name: outcome.decision for outcome in run_result.outcomes if outcome.decision},
        "skipped": run_result.skipped,
        "assumptions": run_result.assumptions,
        "problems": [problem.message for problem in run_result.problems],
    }
    files = {
        "alerts.csv": to_csv(run_result.published) + to_csv(run_result.changes, header=False),
        "actions.csv": to_csv(run_result.actions),
        "health.csv": to_csv(_health(run_result)),
        "quality.csv": to_csv(run_result.quality),
        "validation.json": as_json(run_result.validation),
        "metrics.json": as_json(run_result.metrics),
        **({"life_families.csv": to_csv(family_table(life).round(4))} if (life := run_result.outcome("life")) else {}),
        **({"fatigue.csv": to_csv(fatigue_table(run_result.wears))} if run_result.wears else {}),
        "report.html": render_page(run_result),
        "run.json": as_json(run),  # last, so that it vouches for the others
    }
    subfolder = PurePath("experiments", f"{run_result.experiment:%Y-%m-%d}") if run_result.experiment else PurePath()
    fingerprints = {
        f"data_fingerprint.{o.identity.key}": o.identity.data_fingerprint for o in run_result.outcomes if o.metrics
    }
    return Results(files, summarise(run_result), run_result.metrics, fingerprints, subfolder, run_result.degraded)
