"""The one rule by which any guard opens an alert, and by which that alert ends."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from bearingwatch.alerts.status import Status
from bearingwatch.features.days import FIRST_LIFE
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.limits import CLEAR_SHARE, is_proof
from bearingwatch.physics.heat import Floats
from bearingwatch.site.sections import Moment
from bearingwatch.site.tables import DAY_US

#: This many readings in a row under `CLEAR_SHARE` of the act limit ease an `act` to `watch`.
EASE_READINGS = 5
#: An alert that comes back this soon after it cleared needs this many times the proof to clear again.
RELAPSE_DAYS, RELAPSE_PROOF = 60, 4

Times = NDArray[np.int64]  # microseconds since 1970


class Guard(StrEnum):
    """What can raise an alert, in the order in which a reason names them."""

    FAILED = "failed"  # a logged failure
    LIMIT = "limit"  # the absolute temperature
    HOUR = "hour"  # a departure that is held for an hour
    SUDDEN = "sudden"  # a rise that the nowcast did not foresee
    LASTING = "lasting"  # a departure of days
    LOCAL = "local"  # a departure of days from what its neighbours' temperatures explain
    RECURRING = "recurring"  # hot days among normal ones
    OFFSET = "offset"  # a baseline far above the fleet's, or the old one
    VIBRATION = "vibration"  # a rise over the early level
    IMPACTS = "impacts"  # kurtosis and amplitude that have both risen
    DEFECT = "defect"  # the same defect's lines in one snapshot after another
    VIBRATION_LIMIT = "vibration_limit"  # an absolute level
    ROUGH_START = "rough_start"  # an early level far above the old one


class Alarm(IntEnum):
    OK = 0
    WATCH = 1
    ACT = 2

    @property
    def status(self) -> Status:
        return Status[self.name]


class OpenAlert(BaseModel):
    """One guard's alert on one bearing. Figures are in the guard's unit, and None where they were not kept."""

    model_config = ConfigDict(frozen=True)

    guard: Guard
    alarm: Alarm
    raised: Moment
    confirmed: Moment  # the last reading that called for this alarm
    unsettled: Moment  # the last that was not normal
    life: int = FIRST_LIFE
    relapse: bool = False
    peak: float | None = None
    peak_at: Moment | None = None
    watch: float | None = None
    act: float | None = None

    @property
    def patience(self) -> int:
        """How many times the usual run of normal readings it takes to end it."""
        return RELAPSE_PROOF if self.relapse else 1

    def closed_by(self, log: "Log") -> bool:
        """Whether someone has inspected the bearing since, or changed it or its sensor."""
        raised = _micros(self.raised)
        return log.life > self.life or any(time >= raised for time in (*log.inspections, *log.resets))


class Log(NamedTuple):
    """When a bearing was inspected or regreased, and when it or its sensor was changed."""

    inspections: Sequence[int] = ()
    resets: Sequence[int] = ()
    life: int = FIRST_LIFE  # the day number of the last change
    regreasings: Sequence[int] = ()


@dataclass(frozen=True)
class Evidence:
    """What one guard sees at each of a bearing's steps, which are days or measurements. NaN is no evidence."""

    guard: Guard
    figure: Floats
    watch: float
    act: float
    recovery: Floats  # a normal reading's share of the proof that ends an alert; 0 starts the proof again
    accepted: Floats  # after an inspection at this step, the least figure that raises the alert again
    at: Times | None = None  # when the figure was reached, if that is later than the step's start
    capped: Mask | None = None  # where it may raise no more than `watch`
    eases: bool = False


class Latched(NamedTuple):
    """By step, the `Alarm` and whether an inspection keeps it quiet; and what is open after the last."""

    alarm: NDArray[np.intp]
    acknowledged: Mask
    open: tuple[OpenAlert, ...]


def to_moment(time: int) -> pd.Timestamp:
    return pd.Timestamp(int(time), unit="us", tz="UTC")


def latch(guards: Sequence[Evidence], starts: Times, log: Log, remembered: Iterable[OpenAlert] = ()) -> Latched:
    """Any guard may raise an alert. It ends only on normal readings, an inspection or a logged change.

    `starts` are those of the steps. A `remembered` alert is taken up where it was last confirmed, so that neither a
    new model nor a shorter export can undo it.
    """
    kept = {alert.guard: alert for alert in remembered if not alert.closed_by(log)}
    answered: set[int] = set()
    for _ in range(2):  # an inspection that answers one guard's alert has seen the heat that the others will notice
        followed = [_Follower(evidence, starts, log, answered).run(kept.get(evidence.guard)) for evidence in guards]
        if not answered:
            break
    alarm = np.max([one.alarm for one in followed], axis=0)
    acknowledged = np.any([one.acknowledged for one in followed], axis=0) & (alarm == Alarm.OK)
    return Latched(alarm, acknowledged, tuple(alert for one in followed for alert in one.open))


class _Follower:
    """One guard's alert, carried from step to step."""

    def __init__(self, evidence: Evidence, starts: Times, log: Log, answered: set[int]) -> None:
        """`answered` is shared between the guards, and gathers the inspections at which any had an alert open."""
        self.evidence, self.starts, self.log, self.answered = evidence, starts, log, answered
        self.at = starts if evidence.at is None else evidence.at
        self.called = np.maximum(evidence.figure >= evidence.watch, 2 * (evidence.figure >= evidence.act))
        if evidence.capped is not None:
            self.called = np.where(evidence.capped, self.called.clip(max=Alarm.WATCH), self.called)
        self.alarm, self.accepted, self.proof, self.milder = Alarm.OK, None, 0.0, 0
        self.raised = self.confirmed = self.unsettled = self.peak_at = 0
        self.cleared, self.relapse = -np.inf, False
        self.peak, self.watch, self.act = -np.inf, evidence.watch, evidence.act

    accepted: float | None

    def run(self, remembered: OpenAlert | None) -> Latched:
        alarm, acknowledged = np.zeros(len(self.starts), np.intp), np.zeros(len(self.starts), bool)
        resumed = max(self._step_of(_micros(remembered.confirmed)), 0) if remembered else len(alarm)
        entries: dict[int, list[tuple[int, bool]]] = {}
        for entry in sorted([*((t, False) for t in self.log.inspections), *((t, True) for t in self.log.resets)]):
            entries.setdefault(self._step_of(entry[0]), []).append(entry)
        first = [resumed, *np.flatnonzero(self.called)[:1], *map(self._step_of, self.answered)]
        for step in range(max(min(first), 0), len(alarm)):
            logged = entries.get(step, ())
            for entry in (entry for entry in logged if entry[0] < self.at[step]):
                self._close(step, *entry)
            if self.alarm or self.called[step] or self.accepted is not None:
                self._read(step)
            for entry in (entry for entry in logged if entry[0] >= self.at[step]):
                self._close(step, *entry)
            if remembered and step == resumed:
                self._resume(remembered)
            alarm[step], acknowledged[step] = self.alarm, self.accepted is not None
        return Latched(alarm, acknowledged, (self._alert(),) if self.alarm else ())

    def _step_of(self, time: int) -> int:
        return int(self.starts.searchsorted(time, side="right")) - 1

    def _read(self, step: int) -> None:
        figure, share, at = self.evidence.figure[step], self.evidence.recovery[step], self.at[step]
        if self.called[step] and not (self.accepted is not None and figure < self.accepted):
            if not self.alarm:
                self.raised, self.peak, self.accepted = at, -np.inf, None
                self.relapse = bool(at - self.cleared < RELAPSE_DAYS * DAY_US)
                self.watch, self.act = self.evidence.watch, self.evidence.act
            if self.called[step] >= self.alarm:
                self.alarm, self.confirmed = Alarm(self.called[step]), at
            if figure > self.peak:
                self.peak, self.peak_at = figure, at
        if self.called[step] or share == 0:
            self.proof, self.unsettled = 0.0, max(self.unsettled, at)
        elif share > 0 and self.starts[step] > self.unsettled:
            self.proof += share / (RELAPSE_PROOF if self.relapse else 1)
            if is_proof(self.proof):
                self.alarm, self.accepted, self.cleared = Alarm.OK, None, at
        if self.evidence.eases and not np.isnan(figure + share):
            self.milder = self.milder + 1 if figure < CLEAR_SHARE * self.act else 0
            if self.alarm == Alarm.ACT and self.milder >= EASE_READINGS:
                self.alarm, self.confirmed = Alarm.WATCH, at

    def _close(self, step: int, time: int, reset: bool) -> None:
        if reset:
            self.accepted, self.cleared = None, -np.inf
        elif self.alarm or time in self.answered:
            self.answered.add(time)
            known = self.evidence.accepted[: step + 1]
            self.accepted = float(np.append(-np.inf, known[~np.isnan(known)])[-1])
        self.alarm, self.proof = Alarm.OK, 0.0

    def _resume(self, alert: OpenAlert) -> None:
        """Limits that have widened since do not make the way back any shorter."""
        if not self.alarm:
            self.raised, self.peak = _micros(alert.raised), -np.inf
        if alert.alarm >= self.alarm:
            self.alarm, self.confirmed = alert.alarm, _micros(alert.confirmed)
        if alert.peak is not None and alert.peak_at and alert.peak > self.peak:
            self.peak, self.peak_at = alert.peak, _micros(alert.peak_at)
        self.raised = min(self.raised, _micros(alert.raised))
        self.unsettled = max(self.unsettled, min(_micros(alert.unsettled), self.starts[-1]))
        self.watch, self.act = min(self.watch, alert.watch or np.inf), min(self.act, alert.act or np.inf)
        self.relapse = alert.relapse
        self.accepted, self.proof, self.milder = None, 0.0, 0

    def _alert(self) -> OpenAlert:
        figures = {"peak": self.peak, "watch": self.watch, "act": self.act}
        return OpenAlert(
            guard=self.evidence.guard,
            alarm=self.alarm,
            raised=to_moment(self.raised),
            confirmed=to_moment(self.confirmed),
            unsettled=to_moment(self.unsettled),
            life=self.log.life,
            relapse=self.relapse,
            peak_at=to_moment(self.peak_at) if np.isfinite(self.peak) else None,
            **{name: float(value) for name, value in figures.items() if np.isfinite(value)},
        )


def _micros(moment: Moment) -> int:
    return pd.Timestamp(moment).value // 1000
