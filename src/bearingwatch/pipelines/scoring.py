"""From tonight's models to statuses, the action list and the report."""

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.actions import Appraisal, from_timelines, publish, unavailable
from bearingwatch.alerts.replay import Timeline, replay
from bearingwatch.alerts.status import DataStatus
from bearingwatch.evaluation.outcome import Outcome, Problem
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.session import Tracking
from bearingwatch.progress import track
from bearingwatch.quality.findings import Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.report.night import Night
from bearingwatch.report.results import Results, night_results
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tracking.champions import Champions

#: With more than this share of the turbines stale, the results are degraded.
_MANY_STALE = 0.5


def tell_time(site: Site, options: Options, survey: Survey) -> pd.Timestamp:
    if site.now == "data_end":
        return min(survey.data_end, options.cutoff or survey.data_end)
    return options.cutoff or pd.Timestamp.now("UTC").floor("min")


def appraise_bearings(
    site: Site, fleet: Fleet, survey: Survey, events: EventLog, outcomes: list[Outcome], now: pd.Timestamp
) -> tuple[list[Timeline], list[Appraisal]]:
    models = {outcome.identity.key: outcome.serving for outcome in outcomes}
    timelines, appraisals = [], []
    for bearing in track(survey.bearings, "Scoring bearings"):
        health = models[f"health.{bearing}"]
        position = replay(
            fleet, bearing, health.model.detector if health else None, events, now, site.alerts.stale_days
        )
        timelines += position
        appraisals += from_timelines(position, site, health.label if health else "")
        for unit, why in survey.set_aside.items():
            appraisals.append(unavailable(unit, bearing, now, f"set aside: {why}", bad_sensor="outside" in why))
    return timelines, appraisals


def sum_up(
    site: Site,
    survey: Survey,
    events: EventLog,
    champions: Champions,
    outcomes: list[Outcome],
    timelines: list[Timeline],
    appraisals: list[Appraisal],
    published: pd.DataFrame,
    now: pd.Timestamp,
    tracking: Tracking,
    *findings: list[Finding],
) -> Night:
    run_id = tracking.logbook.run_id
    if champions.experiment is not None:
        published = published.iloc[:0]
    actions, changes = publish(appraisals, published, events, site, now, run_id)
    problems = [*champions.problems, *(problem for outcome in outcomes for problem in outcome.problems)]
    problems += [Problem(f"{unit} was set aside: {why}.") for unit, why in survey.set_aside.items()]
    stale = (actions["data_status"] == DataStatus.STALE).groupby(actions["unit"]).all()
    if stale.mean() > _MANY_STALE:
        problems.append(Problem(f"{stale.sum()} of {len(stale)} turbines have no recent data.", degrading=True))
    return Night(
        site=site,
        run_id=run_id,
        now=now,
        data_end=survey.data_end,
        experiment=champions.experiment,
        actions=actions,
        published=published,
        changes=changes,
        timelines=timelines,
        events=events,
        outcomes=outcomes,
        quality=tabulate(finding for step in findings for finding in step),
        validation={unit: validation.results for unit, validation in survey.validations.items()},
        problems=sorted(problems, key=lambda problem: not problem.degrading),
    )


def write_up(night: Night) -> tuple[Results, Results]:
    """Once for the result folder, and once for MLflow."""
    results = night_results(night)
    return results, results


def log_results(results: Results, tracking: Tracking) -> Results:
    tracking.logbook.log(results.params, results.metrics)
    tracking.logbook.attach(results.files)
    return results


LOG_RESULTS = Node(log_results, ["results_to_log", "tracking"], "logged_results", name="log_results")

PIPELINE = Pipeline(
    [
        Node(tell_time, ["site", "options", "survey"], "now", name="tell_time"),
        Node(
            appraise_bearings,
            ["site", "scada", "survey", "events", "outcomes", "now"],
            ["timelines", "appraisals"],
            name="score",
        ),
        Node(
            sum_up,
            [
                *("site", "survey", "events", "champions", "outcomes", "timelines", "appraisals"),
                *("published_alerts", "now", "tracking", "ingest_findings", "screen_findings"),
            ],
            "night",
            name="rank",
        ),
        Node(write_up, "night", ["results", "results_to_log"], name="report"),
        LOG_RESULTS,
    ]
)
