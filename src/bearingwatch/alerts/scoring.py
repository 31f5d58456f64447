"""Score every bearing from each of its sources, and settle its one status."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.alerts.indicators import by_bearing, with_cause, with_indicators
from bearingwatch.alerts.sources import merge, unavailable, with_limit_alone, with_open_alerts, with_wear
from bearingwatch.explain.advice import advise
from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.fatigue import FatigueDetail
from bearingwatch.explain.site_wide import site_move
from bearingwatch.explain.temperature import from_timelines
from bearingwatch.explain.vibration import assess_vibration
from bearingwatch.features.runs import Trajectory
from bearingwatch.monitor.doubts import renamings
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.indicators import Indicator, unread_alerts
from bearingwatch.monitor.logged import outages
from bearingwatch.monitor.memory import Key, Memory
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import DataStatus
from bearingwatch.monitor.streams import Streams
from bearingwatch.monitor.timeline import Timeline, timelines
from bearingwatch.monitor.vibration import VIBRATION_GUARDS, Track, follow_runs
from bearingwatch.progress import track
from bearingwatch.quality.survey import Survey
from bearingwatch.redaction import describe
from bearingwatch.site.events import EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import temperature_column
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.outcome import Outcome, Problem, Trained

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scored:
    """What the sources say of each bearing."""

    timelines: Sequence[Timeline]
    tracks: Sequence[Track]
    bearing_statuses: Sequence[BearingStatus]
    problems: Sequence[Problem] = ()
    #: The keys of the champions that raised an error, and so had no say.
    broken: Sequence[str] = ()
    #: What the fatigue figures rest on that the site has not supplied.
    assumptions: Sequence[str] = ()
    indicators: Sequence[Indicator] = ()


def _serving(outcomes: list[Outcome], key: str) -> Trained | None:
    return next((outcome.serving for outcome in outcomes if outcome.identity.key == key), None)


def _broke(model: Trained, error: Exception) -> Problem:
    _log.error("Scoring with %s failed", model.label, exc_info=error)
    return Problem(f"{model.label} failed at scoring, and was left out: {describe(error)}", degrading=True)


def _as_validated(
    bearing_status: BearingStatus, timeline: Timeline, survey: Survey, now: pd.Timestamp
) -> BearingStatus:
    """Return the status in the light of validation.

    A turbine that is set aside is judged by the absolute limit alone.
    """
    unit, bearing = bearing_status.unit, bearing_status.bearing
    validation = survey.validations[unit]
    if why := survey.set_aside.get(unit):
        return with_limit_alone(unavailable(unit, bearing, now, f"set aside: {why}", validation.impossible), timeline)
    if bearing_status.alerts and (fault := validation.faults.get(temperature_column(bearing))):
        return replace(bearing_status, reason=f"{bearing_status.reason}; its signal {fault}")
    return bearing_status


def _judge_without_the_broken(
    streams: Streams, data: BearingData, serving: Serving
) -> tuple[Position, Serving, dict[str, Exception]]:
    """Return the position as judged by as many champions as work, those champions, and the others' errors by kind."""
    failures: list[Exception] = []
    for left_out in ((), ("health",), ("thermal",), Serving._fields):
        working = serving._replace(**dict.fromkeys(left_out))
        try:
            errors = {kind: failures[0] for kind in left_out if getattr(serving, kind)}
            return judge_position(streams, data, working), working, errors
        except Exception as error:
            failures.append(error)
    raise failures[-1]


def score_temperature(
    streams: Streams, positions: Sequence[BearingData], survey: Survey, outcomes: list[Outcome], memory: Memory
) -> Scored:
    """Judge each bearing position. A champion that raises an error is left out, and the rest judge without it."""
    site, book = streams.site, streams.book
    kept: list[Timeline] = []
    bearing_statuses, problems, broken = [], [], []
    for data in track(positions if book.units else [], "Scoring bearings"):
        bearing = data.bearing
        serving = Serving(*(_serving(outcomes, f"{kind}.{bearing}") for kind in Serving._fields))
        position, working, errors = _judge_without_the_broken(streams, data, serving)
        problems += [_broke(getattr(serving, kind), error) for kind, error in errors.items()]
        broken += [f"{kind}.{bearing}" for kind in errors]
        lines = timelines(position, streams, bearing, memory.of_position(bearing))
        move = site_move(position, book.units, bearing)
        assessed = from_timelines(lines, move, site, working.labels)
        bearing_statuses += [_as_validated(*pair, survey, book.now) for pair in zip(assessed, lines, strict=True)]
        problems += [Problem(move.words)] if move else []
        problems += _renamed(position, book.units)
        kept += [line.kept() for line in lines]
    return Scored(kept, [], bearing_statuses, list(dict.fromkeys(problems)), broken)


def _renamed(position: Position, units: Sequence[str]) -> list[Problem]:
    """Name the turbines that are judged by the past of another name."""
    pairs = [f"{units[old]} and {units[new]}" for old, new, _ in renamings(position.own.days, units)]
    message = (
        f"These are each taken for one renamed turbine, since one ends as the other begins: {'; '.join(pairs)}. "
        "Only its temperatures follow it, until all exports and logs give it one name."
    )
    return [Problem(message)] if pairs else []


def score_vibration(
    site: Site, runs: list[Trajectory], events: EventLog, outcomes: list[Outcome], memory: Memory, now: pd.Timestamp
) -> Scored:
    if (spec := site.vibration) is None:
        return Scored([], [], [])
    tracks, model = follow_runs(runs, events, site, now, memory.open_alerts), _serving(outcomes, "life")
    in_service = [one for one in tracks if one.run.in_service]
    try:
        return Scored([], tracks, [assess_vibration(one, model, site, spec, now) for one in in_service])
    except Exception as error:
        if model is None:
            raise
        return Scored(
            [],
            tracks,
            [assess_vibration(one, None, site, spec, now) for one in in_service],
            [_broke(model, error)],
            ["life"],
        )


def _ended(tracks: Scored, listed: set[Key], events: EventLog, now: pd.Timestamp) -> list[BearingStatus]:
    """Return the bearings whose vibration ended at a logged failure.

    Those of a rig that ran to failure leave the list.
    """
    why = "no vibration has been measured since its failure"
    last = {(one.run.unit, one.run.bearing): one.run for one in tracks.tracks}
    return [
        replace(unavailable(*key, now, why), data_status=DataStatus.STOPPED, guards=VIBRATION_GUARDS)
        for key, run in last.items()
        if key not in listed and outages(events, *key, run.dated)
    ]


def _vanished(site: Site, present: set[Key], memory: Memory, now: pd.Timestamp) -> list[BearingStatus]:
    """Return the bearings that were once listed and that the data no longer mention, unless the site file has dropped
    them.
    """
    listed, alerted = memory.standing(now), memory.open_alerts
    retired = set(respell(pd.Series(site.retired, dtype="str"), {unit for unit, _ in listed}))
    units, bearings = {unit for unit, _ in present}, {bearing for _, bearing in present}
    named = bool(site.scada and site.scada.bearings and not site.vibration)
    why = "the turbine is in none of the exports; if it is out of service, list it under `retired`"
    return [
        unavailable(unit, bearing, now, "the exports no longer hold this bearing" if unit in units else why)
        for unit, bearing in listed
        if (unit, bearing) not in present and unit not in retired
        if bearing in bearings or ((unit, bearing) in alerted and not named)
    ]


def _with_indicators(
    statuses: Sequence[BearingStatus],
    indicators: Sequence[Indicator],
    site: Site,
    events: EventLog,
    memory: Memory,
    now: pd.Timestamp,
) -> list[BearingStatus]:
    """Return the statuses with their indicators, and a row for each bearing that has nothing else."""
    found, remembered, policy = by_bearing(indicators), memory.open_alerts, Policy.of(site.alerts)
    listed = {(one.unit, one.bearing): one for one in statuses}
    why = "it has no temperature or vibration"
    listed |= {key: unavailable(*key, now, why) for key in found if key not in listed}
    return [
        with_indicators(one, own, unread_alerts(remembered.get(key, ()), own, events, key, now), policy)
        for key, one in listed.items()
        for own in [found.get(key, [])]
    ]


def settle(
    site: Site,
    warm: Scored,
    shaken: Scored,
    fatigue: FatigueDetail,
    events: EventLog,
    memory: Memory,
    now: pd.Timestamp,
    indicators: Sequence[Indicator] = (),
) -> Scored:
    """Return one status for each bearing, which no alert has left without evidence."""
    bearing_statuses = merge(warm.bearing_statuses, shaken.bearing_statuses)
    listed = {(one.unit, one.bearing) for one in bearing_statuses}
    bearing_statuses += _ended(shaken, listed, events, now)
    bearing_statuses += _vanished(
        site, listed | {(one.run.unit, one.run.bearing) for one in shaken.tracks}, memory, now
    )
    dated, alerts = bool(site.scada) or all(one.run.dated for one in shaken.tracks), memory.open_alerts
    bearing_statuses = _with_indicators(bearing_statuses, indicators, site, events, memory, now)
    bearing_statuses = with_wear(
        (with_cause(with_open_alerts(one, alerts, events, now, dated)) for one in bearing_statuses), fatigue.statuses
    )
    bearing_statuses = advise(bearing_statuses, site, events, now)
    problems, broken = [*warm.problems, *shaken.problems, *fatigue.problems], [*warm.broken, *shaken.broken]
    return Scored(warm.timelines, shaken.tracks, bearing_statuses, problems, broken, fatigue.assumptions, indicators)
