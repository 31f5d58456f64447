"""From tonight's models to statuses, the action list and the report."""

from dataclasses import replace

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.actions import looks_back, publish, standing
from bearingwatch.alerts.appraisal import Appraisal, from_timelines, merge, unavailable, with_wear
from bearingwatch.alerts.fatigue import Wear
from bearingwatch.alerts.replay import replay
from bearingwatch.alerts.status import DataStatus
from bearingwatch.alerts.vibration import appraise, follow
from bearingwatch.evaluation.outcome import Outcome, Problem
from bearingwatch.features.daybook import Daybook
from bearingwatch.features.runs import Run
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.watch import Watch
from bearingwatch.progress import track
from bearingwatch.quality.findings import Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.report.night import Night, Scored
from bearingwatch.report.results import Results, night_results
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.tracking.champions import Champions

#: With more than this share of the turbines stale, the results are degraded.
_MANY_STALE = 0.5
_MOST_NAMED = 10
_SECOND = pd.Timedelta(seconds=1)


def _data_end(survey: Survey, vibration: pd.DataFrame) -> pd.Timestamp | None:
    """Data with ages alone have no end."""
    measured = vibration["time"].max().ceil("s") + _SECOND if "time" in vibration and len(vibration) else None
    return max(filter(None, (survey.data_end, measured)), default=None)


def tell_time(site: Site, options: Options, survey: Survey, vibration: pd.DataFrame) -> pd.Timestamp:
    """The moment that the results are for."""
    if site.now == "data_end" and (end := _data_end(survey, vibration)):
        return min(end, options.cutoff or end)
    clock = pd.Timestamp.now("UTC").floor("min")
    return min(clock, options.cutoff or clock)


def appraise_bearings(
    site: Site,
    fleet: Fleet,
    survey: Survey,
    runs: list[Run],
    events: EventLog,
    outcomes: list[Outcome],
    wear: list[Wear],
    now: pd.Timestamp,
    daybook: Daybook,
) -> Scored:
    models = {outcome.identity.key: outcome.serving for outcome in outcomes}
    timelines, by_temperature = [], []
    for bearing in track(survey.bearings, "Scoring bearings"):
        health = models[f"health.{bearing}"]
        position = replay(
            fleet, bearing, health.model.detector if health else None, events, now, site.alerts.stale_days, daybook
        )
        timelines += position
        appraised = from_timelines(position, site, (health.label,) if health else ())
        by_temperature += [appraisal for appraisal in appraised if appraisal.unit not in survey.set_aside]
        for unit, why in survey.set_aside.items():
            by_temperature.append(unavailable(unit, bearing, now, f"set aside: {why}", bad_sensor="outside" in why))
    tracks, by_vibration = [], []
    if spec := site.vibration:
        tracks = [follow(run, events, site, spec) for run in runs]
        by_vibration = [appraise(one, models["life"], site, spec, now) for one in tracks if one.run.in_service]
    return Scored(timelines, tracks, with_wear(merge(by_temperature, by_vibration), wear))


def _vanished(site: Site, scored: Scored, published: pd.DataFrame, now: pd.Timestamp) -> list[Appraisal]:
    """The bearings that were once listed, and whose turbines the data no longer mention."""
    present = {(one.unit, one.bearing) for one in scored.appraisals}
    present |= {(one.run.unit, one.run.bearing) for one in scored.tracks}
    units, bearings = {unit for unit, _ in standing(published, now)}, {bearing for _, bearing in present}
    retired = set(respell(pd.Series(site.retired, dtype="str"), units))
    why = "the turbine is in none of the exports; if it is out of service, list it under `retired`"
    missing = [key for key in standing(published, now) if key not in present]
    return [
        unavailable(unit, bearing, now, why) for unit, bearing in missing if bearing in bearings and unit not in retired
    ]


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
    published: pd.DataFrame,
    now: pd.Timestamp,
    vibration: pd.DataFrame,
    assumptions: list[str],
    tracking: Tracking,
    *findings: list[Finding],
) -> Night:
    run_id, quality = tracking.logbook.run_id, tabulate(finding for step in findings for finding in step)
    if champions.experiment is not None:
        published = published.iloc[:0]
    actions, changes = publish(
        [*scored.appraisals, *_vanished(site, scored, published, now)], published, site, now, run_id
    )
    problems = [*tracking.problems, *champions.problems, *watch.problems]
    problems += [problem for outcome in outcomes for problem in outcome.problems]
    problems += _data_problems(survey, quality, actions)
    if looks_back(published, now):
        problems.append(Problem("These results look back to before the last published ones; alerts.csv is unchanged."))
    return Night(
        site=site,
        run_id=run_id,
        now=now,
        data_end=_data_end(survey, vibration),
        experiment=champions.experiment,
        actions=actions,
        published=published,
        changes=changes,
        scored=scored,
        events=events,
        outcomes=outcomes,
        quality=quality,
        assumptions=assumptions,
        validation=survey.record,
        monitoring=watch.metrics,
        problems=sorted(problems, key=lambda problem: not problem.degrading),
    )


def write_up(night: Night, tracking: Tracking) -> Results:
    """The results are logged first, so that a failure of the store up to the last moment is in the report."""
    logbook = tracking.logbook
    if not logbook.store.failure:
        results = log_results(night_results(night), tracking)
        if night.monitoring and night.experiment is None:
            logbook.follow(night.monitoring, night.now)
    if failure := logbook.store.failure:
        message = f"The MLflow store failed, so training stopped and the workspace's own champions scored. {failure}"
        results = night_results(replace(night, problems=[Problem(message, degrading=True), *night.problems]))
    return results


def log_results(results: Results, tracking: Tracking) -> Results:
    """`health.csv` is large, and any later run replays it."""
    tracking.logbook.log(results.params, results.metrics)
    tracking.logbook.attach({name: text for name, text in results.files.items() if name != "health.csv"})
    return results


PIPELINE = Pipeline(
    [
        Node(tell_time, ["site", "options", "survey", "vibration"], "now", name="tell_time"),
        Node(
            appraise_bearings,
            ["site", "scada", "survey", "runs", "events", "outcomes", "wear", "now", "daybook"],
            "scored",
            name="score",
        ),
        Node(
            sum_up,
            [
                *("site", "survey", "events", "champions", "watch", "outcomes", "scored", "published_alerts", "now"),
                *("vibration", "assumptions", "tracking", "fatigue_findings", "ingest_findings", "screen_findings"),
            ],
            "night",
            name="rank",
        ),
        Node(write_up, ["night", "tracking"], "results", name="report"),
    ]
)
