"""Causal features of each bearing, and the checks that come before any training."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.alerts.early_vibration import early_rows, restore_early_rows
from bearingwatch.errors import InputError
from bearingwatch.features.duty import at_like_duty, with_scada_duty
from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.features.lives import split_lives
from bearingwatch.features.runs import Trajectory, in_bins
from bearingwatch.hooks import Tracking
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.vibration_limits import with_measured_values
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.progress import track
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.redaction import describe
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.names import spoken
from bearingwatch.site.schema import Site
from bearingwatch.tasks.monitoring import SiteCheckup, check_up
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tasks.screening import screen, withheld_rows
from bearingwatch.tracking.champions import Champions

_MOST_SPOILT = 0.5


def cut_into_runs(site: Site, table: pd.DataFrame, events: EventLog) -> tuple[list[Trajectory], list[Finding]]:
    if site.vibration is None:
        return [], []
    if (
        "age_h" in table
        and events.table["event"].isin(["failure", "replacement"])[events.table["age_h"].isna()].any()
        and not site.scada
    ):
        raise InputError(
            site.path, "the vibration data have ages, but the event log has times.", "Give the log an `age_h` column."
        )
    return split_lives(table, events, site, site.vibration)


def bin_measurements(site: Site, runs: list[Trajectory]) -> tuple[list[Trajectory], list[Finding]]:
    if site.vibration is None:
        return [], []
    for signal in site.vibration.bins.edges:
        if runs and signal not in runs[0].table:
            cause = f"vibration.bins uses '{signal}', which the vibration data do not have."
            raise InputError(site.path, cause, f"Map it as vibration.columns.{signal}.")
    for limit in site.vibration.limits:
        limited = (run for run in runs if limit.bearing in (None, run.bearing))
        if runs and not any(limit.covers(name) for run in limited for name in run.table):
            cause = f"vibration.limits needs {limit.signal} of {limit.bearing or 'a bearing'}, which is not measured."
            remedy = (
                "Check its `bearing`. A snapshot needs 5 periods of a band's lower edge, sampled at twice its upper."
            )
            raise InputError(site.path, cause, remedy)
    runs = [with_measured_values(run, site.vibration) for run in runs]
    binned = [in_bins(run, site.vibration.bins) if site.vibration.bins.edges else at_like_duty(run) for run in runs]
    lost = [(run, len(run.table) - len(kept.table)) for run, kept in zip(runs, binned, strict=True)]
    return binned, [Finding(run.unit, run.bearing or "vibration", "outside_bins", rows) for run, rows in lost if rows]


def cut_trajectories(
    site: Site, vibration: pd.DataFrame, fleet: Fleet, events: pd.DataFrame, memory: Memory
) -> tuple[list[Trajectory], list[dict[str, object]], pd.DataFrame]:
    """Return each life's measurements at like duty; those that make the early levels; and a count of those left out."""
    table = restore_early_rows(site, with_scada_duty(vibration, fleet), memory)
    whole, outside_service = cut_into_runs(site, table, EventLog(events))
    runs, outside_bins = bin_measurements(site, whole)
    return runs, early_rows(whole, runs), tabulate([*outside_service, *outside_bins])


def fit_hazard_curves(runs: list[Trajectory]) -> list[Trajectory]:
    return [with_hazard_curves(run) for run in runs]


def screen_training_data(
    champions: Champions, checkup: SiteCheckup, tracking: Tracking, parameters: Mapping[str, Any], *tables: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the spans in which a bearing already ran warm, and a count of the rows that are kept from training."""
    data = Temperatures(*tables)
    plan = plan_training(data.site, data.survey, data.clock, champions, checkup, tracking, parameters)
    positions = data.training_data()
    due = [position for position in positions if not plan.rests(position)]
    due = [screen(one) for one in track(due, "Screening training data")]
    spans = [(one.bearing, unit, *span) for one in due for unit, spans in one.suspect.items() for span in spans]
    put_off = {position.bearing for position in positions} - {position.bearing for position in due}
    spans += [(bearing, "", data.now, data.now) for bearing in sorted(put_off)]
    withheld = tabulate(finding for position in due for finding in withheld_rows(position))
    return pd.DataFrame(spans, columns=["bearing", "unit", "start", "end"]), withheld


def _unsound(survey: Survey, findings: pd.DataFrame, clock: Clock, champions: Champions) -> list[Problem]:
    """Return what makes tonight's data unfit to replace a champion."""
    files = findings[findings["check"] == UNREADABLE_FILE]
    # Unless a file's turbines are set aside, the results may mislead.
    unreadable = dict(zip(files["detail"], files["unit"], strict=True))
    problems = [Problem(detail, degrading=unit not in survey.unreadable) for detail, unit in unreadable.items()]
    if champions.by_key and survey.spoilt_lately > _MOST_SPOILT:
        problems.append(Problem(f"{survey.spoilt_lately:.0%} of the last day's rows are unusable.", degrading=True))
    if problems or clock.reach.cut_short:
        problems.append(Problem("No champion is retrained or replaced until the data are sound again."))
    return problems


def check_champions(champions: Champions, findings: pd.DataFrame, *tables: Any) -> SiteCheckup:
    data = Temperatures(*tables)
    metrics: dict[str, float] = {}
    drift, unsound = {}, _unsound(data.survey, findings, data.clock, champions)
    problems = [*data.clock.reach.problems, *unsound]
    for bearing in data.survey.bearings:
        if champion := champions.by_key.get(key := f"thermal.{bearing}"):
            try:
                checkup = check_up(champion, data.position(bearing), data.now)
            except Exception as error:
                problems.append(Problem(f"{champion.label} failed on the last week's data: {describe(error)}", True))
                continue
            metrics |= {f"{key}.{name}": value for name, value in checkup.metrics.items()}
            if checkup.drift:
                drift[bearing] = checkup.drift
    if drift:
        said = {text: [name for name in drift if drift[name] == text] for text in drift.values()}
        words = "; ".join(f"{text} ({spoken(names)})" for text, names in said.items())
        problems.append(Problem(f"The data have drifted from the temperature champions' training: {words}."))
    return SiteCheckup(metrics, drift, bool(unsound), problems)
