"""From tonight's models to statuses, the action list and the report."""

from dataclasses import replace

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.memory import Memory
from bearingwatch.alerts.status import DataStatus
from bearingwatch.evaluation.outcome import Outcome, Problem
from bearingwatch.pipelines.appraising import appraise_temperature, appraise_vibration, recall, settle
from bearingwatch.pipelines.continuity import Reach, measure_reach, remember, tell_time
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.watch import Watch
from bearingwatch.quality.findings import Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.report.night import Night, Scored
from bearingwatch.report.results import Results, night_results
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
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
) -> Night:
    run_id, quality = tracking.logbook.run_id, tabulate(finding for step in findings for finding in step)
    actions, changes = publish(scored.appraisals, memory, site, now, run_id)
    problems = [*tracking.problems, *champions.problems, *watch.problems, *scored.problems]
    problems += [problem for outcome in outcomes for problem in outcome.problems]
    problems += _data_problems(survey, quality, actions)
    if memory.looks_back(now):
        problems.append(Problem("These results look back to before the last published ones; alerts.csv is unchanged."))
    return Night(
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


def write_up(night: Night, tracking: Tracking, _remembered: Memory) -> Results:
    """Nothing is published until the memory is stored.

    The results are logged before they are written, so that a failure of the store up to then is in the report.
    """
    logbook = tracking.logbook
    if not logbook.store.failure:
        results = log_results(night_results(night), tracking)
        if night.monitoring and night.experiment is None:
            logbook.follow(night.monitoring, night.now)
    if failure := logbook.store.failure:
        then = "the workspace's own champions scored" if night.models else "no model could score"
        message = f"The MLflow store failed, so training stopped and {then}. {failure}"
        results = night_results(replace(night, problems=[Problem(message, degrading=True), *night.problems]))
    return results


def log_results(results: Results, tracking: Tracking) -> Results:
    """`health.csv` is large, and any later run replays it."""
    tracking.logbook.log(results.params, results.metrics)
    tracking.logbook.attach({name: text for name, text in results.files.items() if name != "health.csv"})
    return results


PIPELINE = Pipeline(
    [
        Node(measure_reach, ["site", "options", "survey", "vibration", "memory"], "reach", name="measure_reach"),
        Node(tell_time, ["site", "options", "reach", "memory"], "now", name="tell_time"),
        Node(recall, ["memory", "champions", "survey", "events", "now"], "recalled", name="recall"),
        Node(
            appraise_temperature,
            ["site", "scada", "survey", "events", "outcomes", "recalled", "now", "daybook"],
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
            "night",
            name="rank",
        ),
        Node(remember, ["night", "memory", "reach", "whole_runs"], "remembered", name="remember"),
        Node(write_up, ["night", "tracking", "remembered"], "results", name="report"),
    ]
)
