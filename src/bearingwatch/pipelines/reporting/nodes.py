"""Write the results, and what follows: the webhook, the front page and tidying up."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.alerts.scoring import Scored
from bearingwatch.alerts.webhook import send, worth_telling
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.datasets.run_inputs import input_files
from bearingwatch.hooks import Tracking
from bearingwatch.monitor.memory import Memory, stamp
from bearingwatch.monitor.status import ALERTS, DataStatus
from bearingwatch.outlook.budget import Outlook
from bearingwatch.pipelines.plan import refit_after
from bearingwatch.quality.survey import Survey
from bearingwatch.report.front_page import front_page, is_whole
from bearingwatch.report.quality import settling_lines
from bearingwatch.report.results import Results, Summary, result_files
from bearingwatch.report.run_result import Publication, RunResult
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.identities import identities
from bearingwatch.tasks.outcome import Outcome, Problem
from bearingwatch.tracking.retention import prune
from bearingwatch.tracking.run_logger import headline

#: With more than this share of the turbines stale, the results are degraded.
_MANY_STALE = 0.5
_MOST_NAMED = 10


def _data_problems(survey: Survey, quality: pd.DataFrame, actions: pd.DataFrame) -> list[Problem]:
    problems = [Problem(f"{unit} was set aside: {why}.") for unit, why in survey.set_aside.items()]
    if len(unknown := quality["unit"][quality["check"] == "event_unknown_unit"]):
        problems.append(Problem(f"The event log names turbines that have no data: {', '.join(unknown)}."))
    if remarks := settling_lines(quality):
        problems.append(Problem(f"{len(remarks)} remark(s) in the event log are unsettled; `check` lists them."))
    if len(bad := quality[quality["check"] == "bad_snapshot"]):
        first = bad.iloc[0]
        problems.append(Problem(f"{len(bad)} snapshot(s) were skipped, first {first['signal']}: {first['detail']}."))
    if len(raw := quality[quality["check"] == "uncalibrated"]):
        first = raw.iloc[0]
        problems.append(
            Problem(f"Snapshots lack a unit, first of {first['unit']} {first['signal']}, {first['detail']}.")
        )
    for sample in quality[quality["check"] == "bad_grease_sample"].head(_MOST_NAMED).itertuples():
        problems.append(Problem(f"The grease sample in {sample.signal} was not used: {sample.detail}."))
    for one in quality[quality["check"] == "expectation_not_run"].head(_MOST_NAMED).itertuples():
        problems.append(Problem(f"An expectation on {one.signal} could not be run: {one.detail}"))
    for value in quality[quality["check"] == "bad_indicator"].head(_MOST_NAMED).itertuples():
        problems.append(Problem(f"{value.rows} indicator(s) were not used, first {value.signal}: {value.detail}."))
    for name in quality[quality["check"] == "unknown_indicator"].itertuples():
        problems.append(Problem(f"The indicator {name.signal} is not judged: {name.detail}"))
    stale = (actions["data_status"] == DataStatus.STALE).groupby(actions["unit"]).all()
    if len(stale) and stale.mean() > _MANY_STALE:
        problems.append(Problem(f"{stale.sum()} of {len(stale)} turbines have no recent data.", degrading=True))
    return problems


def log_results(results: Results, tracking: Tracking) -> Results:
    """Log the results, except `health.csv`, which is large and which any later run replays."""
    tracking.run_logger.log(results.params, headline(results.metrics))
    tracking.run_logger.attach({name: text for name, text in results.files.items() if name != "health.csv"})
    return results


def _write_up(result: RunResult, tracking: Tracking) -> Results:
    """Make and log the results.

    The results are logged before they are written, so that a failure of the store up to then is in the report.
    """
    run_logger = tracking.run_logger
    if not run_logger.store.failure:
        results = log_results(result_files(result), tracking)
        if result.monitoring and result.experiment is None:
            run_logger.follow(result.monitoring, result.now)
    if failure := run_logger.store.failure:
        then = "the workspace's own champions scored" if result.models else "no model could score"
        message = f"The MLflow store failed, so training stopped and {then}. {failure}"
        results = result_files(replace(result, problems=[Problem(message, degrading=True), *result.problems]))
    return results


def keep_inputs(
    fleet: Fleet,
    survey: Survey,
    vibration: pd.DataFrame,
    events: pd.DataFrame,
    grease: pd.DataFrame,
    indicators: pd.DataFrame,
    memory: Memory,
    clock: Clock,
    tracking: Tracking,
    _ranked: Publication,
) -> None:
    """Attach to the run what `replay` will need of its inputs."""
    small_tables = {"events": events, "grease": grease, "indicators": indicators}
    tracking.run_logger.attach(input_files(fleet, survey, vibration, small_tables, memory, clock))


def report(
    site: Site,
    fleet: Fleet,
    survey: Survey,
    events: pd.DataFrame,
    memory: Memory,
    clock: Clock,
    scored: Scored,
    outcomes: list[Outcome],
    publication: Publication,
    tracking: Tracking,
    outlook: Outlook,
    *tables: pd.DataFrame,
) -> tuple[Results, Summary]:
    actions, health, quality = tables
    problems = [*tracking.problems, *publication.problems, *(problem for one in outcomes for problem in one.problems)]
    result = RunResult(
        site=site,
        run_id=tracking.run_logger.run_id,
        now=clock.now,
        data_end=clock.reach.end,
        experiment=publication.experiment,
        actions=actions,
        published=Memory(history=publication.published).published,
        changes=Memory(history=publication.changes).published,
        scored=scored,
        fleet=fleet,
        events=EventLog(events),
        outcomes=[replace(one, serving=None) if one.identity.key in scored.broken else one for one in outcomes],
        health=health,
        quality=quality,
        outlook=outlook,
        assumptions=scored.assumptions,
        validation=survey.record,
        data_docs=survey.validated.data_docs,
        monitoring=publication.monitoring,
        retired=memory.retired(set(actions["unit"])),
        problems=sorted(problems + _data_problems(survey, quality, actions), key=lambda one: not one.degrading),
    )
    return (results := _write_up(result, tracking)), Summary.of(results)


def notify(
    site: Site,
    clock: Clock,
    publication: Publication,
    actions: pd.DataFrame,
    sent: int | None,
    stop_told: str | None,
    _written: Summary,
) -> tuple[int, str, list[Problem]]:
    """Tell the webhook what is new. What cannot be delivered waits for the next run.

    `sent` counts the rows of `alerts.csv` that are dealt with, and `stop_told` is where the data ended when it was last
    told that the feed had stopped. Both are returned as they now stand.
    """
    stopped, stop_told = clock.reach.stopped, stop_told or ""
    rows, before = [*publication.published, *publication.changes], len(publication.published)
    start = before if sent is None else min(sent, len(rows))
    if publication.experiment is not None:
        return start if sent is None else sent, stop_told, []
    headlines = actions.set_index(["unit", "bearing", "status"])["headline"].to_dict()
    news = [
        row | {"headline": headlines.get((row["unit"], row["bearing"], row["status"]), "")}
        for row in filter(worth_telling, rows[start:])
    ]
    stop = stamp(stopped.data_end) if stopped else stop_told
    notice = stopped.words if stopped and stop != stop_told else ""
    if not (webhook := site.webhook) or not (news or notice):
        return len(rows), stop_told, []
    if cause := send(webhook, site.name, news, site.report_url, notice):
        untold = f"{len(news)} change(s)" if news else "the stopped feed"
        return start, stop_told, [Problem(f"The webhook was not told of {untold}: {cause}.", degrading=True)]
    return len(rows), stop, []


def merge_sites(sites: Mapping[str, Mapping[str, str]], _written: Summary) -> tuple[dict[str, str], list[Problem]]:
    whole = {name: files for name, files in sites.items() if is_whole(name, files)}
    changed = [f"The front page leaves out {name}, whose results were edited." for name in sites if name not in whole]
    return front_page(whole) if whole else {}, list(map(Problem, changed))


def tidy_up(
    site: Site,
    survey: Survey,
    clock: Clock,
    stores: DayStores,
    publication: Publication,
    tracking: Tracking,
    _written: Summary,
) -> list[Problem]:
    """Prune old versions and runs, and the daily values that no model has asked for since the last refit."""
    store = tracking.run_logger.store
    if publication.experiment is not None or store.failure:
        return []
    if stores.daily_cache.cache:
        stores.daily_cache.cache.drop_unused(clock.read_s - 2 * refit_after(site, survey, clock).total_seconds())
    with store.tolerated():
        names = [identity.name for identity in identities(site, survey.bearings)]
        history = Memory(history=[*publication.published, *publication.changes])
        publishing = {row["run_id"] for row in history.history}
        on_alert = {row["run_id"] for row in history.standing(clock.now).values() if row["status"] in ALERTS}
        prune(tracking.registry, tracking.run_logger.experiment, names, site.retention, publishing, on_alert)
    return [Problem(f"Old runs and versions could not be pruned: {store.failure}")] if store.failure else []


def close(summary: Summary, *steps: list[Problem]) -> Summary:
    """Add the last steps' problems to the summary.

    These problems arise after the report, so only the summary and the exit status can tell of them.
    """
    return summary.with_problems([problem for step in steps for problem in step])
