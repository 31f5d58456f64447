"""What follows once a site's results are written: the webhook, the front page and tidying up."""

from collections.abc import Mapping
from dataclasses import replace

from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.webhook import doubt, send, worth_telling
from bearingwatch.evaluation.outcome import Problem
from bearingwatch.features.daybook import Daybook
from bearingwatch.pipelines.session import Tracking
from bearingwatch.report.front_page import front_page, is_whole
from bearingwatch.report.night import Night
from bearingwatch.report.results import Results
from bearingwatch.tracking.retention import prune


def notify(night: Night, sent: int | None, _written: Results) -> tuple[int, list[Problem]]:
    """`sent` counts the rows of `alerts.csv` that are dealt with. What cannot be delivered waits for the next run."""
    rows = [*night.published.to_dict("records"), *night.changes.to_dict("records")]
    if night.experiment is not None:
        return sent or 0, []
    start = len(night.published) if sent is None else min(sent, len(night.published))
    news = list(filter(worth_telling, rows[start:]))
    if not (webhook := night.site.webhook) or not news:
        return len(rows), []
    if cause := send(webhook, night.site.name, news):
        return start, [Problem(f"The webhook was not told of {len(news)} change(s): {cause}.", degrading=True)]
    return len(rows), [Problem(why)] if (why := doubt(webhook)) else []


def merge_sites(sites: Mapping[str, Mapping[str, str]], _written: Results) -> tuple[dict[str, str], list[Problem]]:
    whole = {name: files for name, files in sites.items() if is_whole(name, files)}
    changed = [f"The front page leaves out {name}, whose results were edited." for name in sites if name not in whole]
    return front_page(whole) if whole else {}, list(map(Problem, changed))


def tidy_up(night: Night, tracking: Tracking, daybook: Daybook, _written: Results) -> list[Problem]:
    store = tracking.logbook.store
    if night.experiment is not None or store.failure:
        return []
    if daybook.shelf:
        daybook.shelf.drop_unused(tracking.started_s)
    with store.tolerated():
        names = [outcome.identity.name for outcome in night.outcomes]
        prune(tracking.registry, tracking.logbook.experiment, names, night.site.retention)
    return [Problem(f"Old runs and versions could not be pruned: {store.failure}")] if store.failure else []


def close(results: Results, *steps: list[Problem]) -> Results:
    """These problems arise after the report, so only the summary and the exit status can tell of them."""
    problems = [problem for step in steps for problem in step]
    summary = "\n\n".join([results.summary, *(problem.message for problem in problems)])
    return replace(results, summary=summary, degraded=results.degraded or any(p.degrading for p in problems))


def _closing(*steps: str) -> Pipeline:
    return Pipeline(
        [
            Node(notify, ["night", "sent_before", "results"], ["sent", "notify_problems"], name="notify"),
            Node(merge_sites, ["all_sites", "results"], ["front_page", "merge_problems"], name="merge_sites"),
            Node(close, ["results", "notify_problems", "merge_problems", *steps], "closing", name="close"),
        ]
    )


AFTER_SCORING = _closing()
AFTER_TRAINING = _closing("tidy_problems") + Pipeline(
    [Node(tidy_up, ["night", "tracking", "daybook", "results"], "tidy_problems", name="tidy_up")]
)
