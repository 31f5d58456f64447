"""Before any training: how the champions are faring, and whether tonight's data are fit to learn from."""

from dataclasses import dataclass

import pandas as pd

from bearingwatch.pipelines.continuity import Reach
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding
from bearingwatch.quality.survey import Survey
from bearingwatch.redaction import describe
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.monitoring import check_up
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tracking.champions import Champions

_MOST_SPOILT = 0.5


@dataclass(frozen=True)
class Watch:
    metrics: dict[str, float]
    drift: dict[str, str]  # by bearing
    unsound: bool
    problems: list[Problem]


def keep_watch(
    champions: Champions,
    positions: list[BearingData],
    survey: Survey,
    findings: list[Finding],
    reach: Reach,
    now: pd.Timestamp,
) -> Watch:
    metrics: dict[str, float] = {}
    drift, problems = {}, [*reach.problems]
    unreadable = {found.detail: found.unit for found in findings if found.check == UNREADABLE_FILE}
    for detail, unit in unreadable.items():  # unless its turbines are set aside, the results may mislead
        problems.append(Problem(detail, degrading=unit not in survey.unreadable))
    if spoilt := bool(champions.by_key) and survey.spoilt_lately > _MOST_SPOILT:
        problems.append(Problem(f"{survey.spoilt_lately:.0%} of the last day's rows are unusable.", degrading=True))
    if unsound := bool(spoilt or unreadable or reach.cut_short):
        problems.append(Problem("No champion is retrained or replaced until the data are sound again."))
    for position in positions:
        if champion := champions.by_key.get(key := f"thermal.{position.bearing}"):
            try:
                checkup = check_up(champion, position, now)
            except Exception as error:
                problems.append(Problem(f"{champion.label} failed on the last week's data: {describe(error)}", True))
                continue
            metrics |= {f"{key}.{name}": value for name, value in checkup.metrics.items()}
            if checkup.drift:
                drift[position.bearing] = checkup.drift
                problems.append(Problem(f"The data have drifted from {champion.label}: {checkup.drift}."))
    return Watch(metrics, drift, unsound, problems)
