"""What follows once a site's results are written: the webhook, the front page and tidying up."""

from collections.abc import Mapping
from dataclasses import replace

from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.webhook import doubt, send, worth_telling
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.pipelines.session import Tracking
from bearingwatch.report.front_page import front_page, is_whole
from bearingwatch.report.results import Results
from bearingwatch.report.run_result import RunResult
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tracking.retention import prune


def notify(run_result: RunResult, sent: int | None, _written: Results) -> tuple[int, list[Problem]]:
    """`sent` counts the rows of `alerts.csv` that are dealt with. What cannot be delivered waits for the next run."""
    rows = [*run_result.published.to_dict("records"), *run_result.changes.to_dict("records")]
    if run_result.experiment is not None:
        return sent or 0, []
    start = len(run_result.published) if sent is None else min(sent, len(run_result.published))
    news = list(filter(worth_telling, rows[start:]))
    if not (webhook := run_result.site.webhook) or not news:
        return len(rows), []
    if cause := send(webhook, run_result.site.name, news):
        return start, [Problem(f"The webhook was not told of {len(news)} change(s): {cause}.", degrading=True)]
    return len(rows), [Problem(why)] if (why := doubt(webhook)) else []


def merge_sites(sites: Mapping[str, Mapping[str, str]], _written: Results) -> tuple[dict[str, str], list[Problem]]:
    whole = {name: files for name, files in sites.items() if is_whole(name, files)}
    changed = [f"The front page leaves out {name}, whose results were edited." for name in sites if name not in whole]
    return front_page(whole) if whole else {}, list(map(Problem, changed))


def tidy_up(run_result: RunResult, tracking: Tracking, daily_cache: DailyCache, _written: Results) -> list[Problem]:
    store = tracking.run_logger.store
    if run_result.experiment is not None or store.failure:
        return []
    if daily_cache.cache:
        daily_cache.cache.drop_unused(tracking.started_s)
    with store.tolerated():
        names = [outcome.identity.name for outcome in run_result.outcomes]
        prune(tracking.registry, tracking.run_logger.experiment, names, run_result.site.retention)
    return [Problem(f"Old runs and versions could not be pruned: {store.failure}")] if store.failure else []


def close(results: Results, *steps: list[Problem]) -> Results:
    """These problems arise after the report, so only the summary and the exit status can tell of them."""
    problems = [problem for step in steps for problem in step]
    summary = "\n\n".join([results.summary, *(problem.message for problem in problems)])
    return replace(results, summary=summary, degraded=results.degraded or any(p.degrading for p in problems))


def _closing(*steps: str) -> Pipeline:
    return Pipeline(
        [
            Node(notify, ["run_result", "sent_before", "results"], ["sent", "notify_problems"], name="notify"),
            Node(merge_sites, ["all_sites", "results"], ["front_page", "merge_problems"], name="merge_sites"),
            Node(close, ["results", "notify_problems", "merge_problems", *steps], "closing", name="close"),
        ]
    )


AFTER_SCORING = _closing()
AFTER_TRAINING = _closing("tidy_problems") + Pipeline(
    [Node(tidy_up, ["run_result", "tracking", "daily_cache", "results"], "tidy_problems", name="tidy_up")]
)
