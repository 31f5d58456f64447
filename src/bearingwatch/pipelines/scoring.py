"""From tonight's models to statuses, the action list and the report."""

from dataclasses import replace

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.memory import Memory
from bearingwatch.alerts.status import DataStatus
from bearingwatch.pipelines.appraising import appraise_temperature, appraise_vibration, recall, settle
from bearingwatch.pipelines.continuity import Reach, measure_reach, remember, tell_time
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.watch import Watch
from bearingwatch.quality.findings import Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.report.results import Results, result_files
from bearingwatch.report.run_result import RunResult, Scored
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.tasks.outcome import Outcome, Problem
from bearingwatch.tracking.champions import Champions

#: With more than this share of the turbines stale, the results are degraded.
_MANY_STALE = 0.5
_MOST_NAMED = 10


def _data_problems(survey: Survey, quality: pd.DataFrame, actions: pd.DataFrame) -> list[Problem]:
    problems = [Problem(f"{unit} was set aside: {why}.") for unit, why in survey.set_aside.items()]
    if len(unknown := quality["unit"][quality["check"] == "event_unknown_unit"]):
        problems.append(Problem(f"The event log names turbines that have no data: {', '.join(unknown)}."))
    if len(bad := quality[quality["check"] == "bad_snapshot"]):
        first = bad.iloc[0]
        problems.append(Problem(f"{len(bad)} snapshot(s) were skipped, first {first['signal']}: {first['detail']}."))
    for sample in quality[quality["check"] == "bad_grease_sample"].head(_MOST_NAMED).itertuples():
        problems.append(Problem(f"The grease sample in {sample.signal} was not used: {sample.detail}."))
    stale = (actions["data_status"] == DataStatus.STALE).groupby(actions["unit"]).all()
    if len(stale) and stale.mean() > _MANY_STALE:
        problems.append(Problem(f"{stale.sum()} of {len(stale)} turbines have no recent data.", degrading=True))
    return problems


def sum_up(
    site: Site,
    survey: Survey,
    events: EventLog,
    champions: Champions,
    watch: Watch,
    outcomes: list[Outcome],
    scored: Scored,
    memory: Memory,
    now: pd.Timestamp,
    reach: Reach,
    assumptions: list[str],
    tracking: Tracking,
    *findings: list[Finding],
) -> RunResult:
    run_id, quality = tracking.run_logger.run_id, tabulate(finding for step in findings for finding in step)
    actions, changes = publish(scored.bearing_statuses, memory, site, now, run_id)
    problems = [*tracking.problems, *champions.problems, *watch.problems, *scored.problems]
    problems += [problem for outcome in outcomes for problem in outcome.problems]
    problems += _data_problems(survey, quality, actions)
    if memory.looks_back(now):
        problems.append(Problem("These results look back to before the last published ones; alerts.csv is unchanged."))
    return RunResult(
        site=site,
        run_id=run_id,
        now=now,
        data_end=reach.end,
        experiment=champions.experiment,
        actions=actions,
        published=memory.published,
        changes=changes,
        scored=scored,
        events=events,
        outcomes=[replace(one, serving=None) if one.identity.key in scored.broken else one for one in outcomes],
        quality=quality,
        assumptions=assumptions,
        validation=survey.record,
        monitoring=watch.metrics,
        problems=sorted(problems, key=lambda problem: not problem.degrading),
    )


def write_up(run_result: RunResult, tracking: Tracking, _remembered: Memory) -> Results:
    """Nothing is published until the memory is stored.

    The results are logged before they are written, so that a failure of the store up to then is in the report.
    """
    run_logger = tracking.run_logger
    if not run_logger.store.failure:
        results = log_results(result_files(run_result), tracking)
        if run_result.monitoring and run_result.experiment is None:
            run_logger.follow(run_result.monitoring, run_result.now)
    if failure := run_logger.store.failure:
        then = "the workspace's own champions scored" if run_result.models else "no model could score"
        message = f"The MLflow store failed, so training stopped and {then}. {failure}"
        results = result_files(replace(run_result, problems=[Problem(message, degrading=True), *run_result.problems]))
    return results


def log_results(results: Results, tracking: Tracking) -> Results:
    """`health.csv` is large, and any later run replays it."""
    tracking.run_logger.log(results.params, results.metrics)
    tracking.run_logger.attach({name: text for name, text in results.files.items() if name != "health.csv"})
    return results


PIPELINE = Pipeline(
    [
        Node(measure_reach, ["site", "options", "survey", "vibration", "memory"], "reach", name="measure_reach"),
        Node(tell_time, ["site", "options", "reach", "memory"], "now", name="tell_time"),
        Node(recall, ["memory", "champions", "survey", "events", "now"], "recalled", name="recall"),
        Node(
            appraise_temperature,
            ["site", "scada", "survey", "events", "outcomes", "recalled", "now", "daily_cache"],
            "by_temperature",
            name="score_temperature",
        ),
        Node(
            appraise_vibration,
            ["site", "runs", "events", "outcomes", "recalled", "now"],
            "by_vibration",
            name="score_vibration",
        ),
        Node(
            settle,
            ["site", "by_temperature", "by_vibration", "wear", "events", "recalled", "now"],
            "scored",
            name="score",
        ),
        Node(
            sum_up,
            [
                *("site", "survey", "events", "champions", "watch", "outcomes", "scored", "recalled", "now"),
                *("reach", "assumptions", "tracking", "fatigue_findings", "ingest_findings", "screen_findings"),
            ],
            "run_result",
            name="rank",
        ),
        Node(remember, ["run_result", "memory", "reach", "whole_runs"], "remembered", name="remember"),
        Node(write_up, ["run_result", "tracking", "remembered"], "results", name="report"),
    ]
)
