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
from bearingwatch.report.night import Night
from bearingwatch.report.page import render_page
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


def _health(night: Night) -> pd.DataFrame:
    ends = {
        o.identity.bearing: o.serving.training_end for o in night.outcomes if o.identity.kind == "health" and o.serving
    }
    spec, dated = night.site.vibration, [track for track in night.scored.tracks if track.run.dated and len(track.rows)]
    days = [
        daily(track, night.now, spec).assign(unit=track.run.unit, bearing=track.run.bearing) for track in dated if spec
    ]
    return health_table(night.scored.timelines, days, ends)


def night_results(night: Night) -> Results:
    run = {
        "schema_version": SCHEMA_VERSION,
        "run_id": night.run_id,
        "finished": stamp(pd.Timestamp.now("UTC")),
        "outcome": "degraded" if night.degraded else "ok",
        "site": night.site.name,
        "simulated": night.site.simulated,
        "experiment": night.experiment is not None,
        "as_of": stamp(night.now),
        "data_end": stamp(night.data_end),
        "models": {model.name: model.version for model in night.models},
        "decisions": {outcome.identity.name: outcome.decision for outcome in night.outcomes if outcome.decision},
        "skipped": night.skipped,
        "assumptions": night.assumptions,
        "problems": [problem.message for problem in night.problems],
    }
    files = {
        "alerts.csv": to_csv(night.published) + to_csv(night.changes, header=False),
        "actions.csv": to_csv(night.actions),
        "health.csv": to_csv(_health(night)),
        "quality.csv": to_csv(night.quality),
        "validation.json": as_json(night.validation),
        "metrics.json": as_json(night.metrics),
        **({"life_families.csv": to_csv(family_table(life).round(4))} if (life := night.outcome("life")) else {}),
        **({"fatigue.csv": to_csv(fatigue_table(night.wears))} if night.wears else {}),
        "report.html": render_page(night),
        "run.json": as_json(run),  # last, so that it vouches for the others
    }
    subfolder = PurePath("experiments", f"{night.experiment:%Y-%m-%d}") if night.experiment else PurePath()
    fingerprints = {
        f"data_fingerprint.{o.identity.key}": o.identity.data_fingerprint for o in night.outcomes if o.metrics
    }
    return Results(files, summarise(night), night.metrics, fingerprints, subfolder, night.degraded)
