"""The one rule by which any guard opens an alert, and by which that alert ends."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from bearingwatch.features.windows import Mask
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import Status
from bearingwatch.physics.heat import Floats
from bearingwatch.site.sections import Moment
from bearingwatch.site.tables import DAY_US

#: The life of a bearing that was already in place when its data began.
FIRST_LIFE = 0

Times = NDArray[np.int64]  # microseconds since 1970


class Guard(StrEnum):
    """What can raise an alert, in the order in which a reason names them."""

    FAILED = "failed"  # a logged failure
    LIMIT = "limit"  # the absolute temperature
    HOUR = "hour"  # a departure that is held for an hour
    SUDDEN = "sudden"  # a rise that the nowcast did not foresee
    LASTING = "lasting"  # a departure of days
    LOCAL = "local"  # a departure of days from what its neighbours' temperatures explain
    COOLING = "cooling"  # a departure of days in a neighbour's own temperature
    RECURRING = "recurring"  # hot days among normal ones
    OFFSET = "offset"  # a normal far above the fleet's, or the old one
    VIBRATION = "vibration"  # a rise over the early level
    IMPACTS = "impacts"  # kurtosis and amplitude that have both risen
    DEFECT = "defect"  # the same defect's lines in one snapshot after another
    LINES = "lines"  # a family of lines that no geometry names, and that is new or growing
    VIBRATION_LIMIT = "vibration_limit"  # an absolute level
    ROUGH_START = "rough_start"  # an early level far above the old one
    METAL = "metal"  # wear metal in the lubricant, or debris
    TREND = "trend"  # a figure of a vibration system
    WATER = "water"  # water in the lubricant
    INDICATOR = "indicator"  # any other indicator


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
    #: What the guard was looking at, where it has several: a neighbour or an indicator; a load band or a defect.
    signal: str = ""
    subject: str = ""
    alarm: Alarm
    raised: Moment
    confirmed: Moment  # the last reading that called for this alarm
    unsettled: Moment  # the last that was not normal
    life: int = FIRST_LIFE
    relapse: bool = False
    proof: float = 0.0  # the share of the normal readings that end it, which it has had since
    peak: float | None = None
    peak_at: Moment | None = None
    watch: float | None = None
    act: float | None = None

    @property
    def key(self) -> tuple[Guard, str, str]:
        return self.guard, self.signal, self.subject

    def closed_by(self, log: "Log") -> bool:
        """Return whether someone has inspected the bearing since, or changed it or its sensor."""
        raised = to_microseconds(self.raised)
        return log.life > self.life or any(time >= raised for time in (*log.inspections, *log.resets))


class Log(NamedTuple):
    """When a bearing was inspected or regreased, and when it or its sensor was changed."""

    inspections: Sequence[int] = ()
    resets: Sequence[int] = ()
    life: int = FIRST_LIFE  # the day number of the last change
    regreasings: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What one guard sees at each step, which is a day or a measurement. Steps are the last axis; NaN says nothing."""

    guard: Guard
    signal: str = ""
    subject: str = ""
    figure: Floats
    watch: Floats | float
    act: Floats | float
    #: A normal reading's share of the proof that ends an alert. 0 starts the proof again.
    recovery: Floats
    #: After an inspection at this step, the least figure that raises the alert again.
    accepted: Floats
    #: When the figure was reached, if that is later than the step's start.
    at: Times | None = None
    #: Where it may raise no more than `watch`.
    capped: Mask | None = None
    #: Whether an `act` eases to `watch` as the figure falls.
    eases: bool = False

    @property
    def key(self) -> tuple[Guard, str, str]:
        return self.guard, self.signal, self.subject


class Latched(NamedTuple):
    """By step, the `Alarm` and whether an inspection keeps it quiet; and what is open after the last."""

    alarm: NDArray[np.intp]
    acknowledged: Mask
    open: tuple[OpenAlert, ...]


def to_moment(time: int) -> pd.Timestamp:
    return pd.Timestamp(int(time), unit="us", tz="UTC")


def to_microseconds(moment: Moment) -> int:
    return pd.Timestamp(moment).value // 1000


def latch(
    guards: Sequence[Evidence], starts: Times, log: Log, policy: Policy, remembered: Iterable[OpenAlert] = ()
) -> Latched:
    """Follow one bearing's guards. Any may raise an alert, which ends only on normal readings or a logged entry.

    `starts` are those of the steps. A `remembered` alert is taken up where it was last confirmed, so that neither a
    new model nor a shorter export can undo it. If none of the guards is its own, it stays as it is.
    """
    kept = {alert.key: alert for alert in remembered if not alert.closed_by(log)}
    unseen = [alert for key, alert in kept.items() if key not in {guard.key for guard in guards}]
    answered: set[int] = set()
    for _ in range(2):  # an inspection that answers one guard's alert has seen the heat that the others will notice
        followed = [_Follower(guard, starts, log, policy, answered).run(kept.get(guard.key)) for guard in guards]
        if not answered:
            break
    alarm, acknowledged = np.zeros(len(starts), np.intp), np.zeros(len(starts), bool)
    for one in followed:
        alarm, acknowledged = np.maximum(alarm, one.alarm), acknowledged | one.acknowledged
    for alert in unseen:
        first = max(starts.searchsorted(to_microseconds(alert.raised), side="right") - 1, 0)
        alarm[first:] = np.maximum(alarm[first:], alert.alarm)
    return Latched(alarm, acknowledged & (alarm == Alarm.OK), (*(a for one in followed for a in one.open), *unseen))


class _Follower:
    """One guard's alert, carried from step to step."""

    def __init__(self, evidence: Evidence, starts: Times, log: Log, policy: Policy, answered: set[int]) -> None:
        """`answered` is shared between the guards, and gathers the inspections at which any had an alert open."""
        self.evidence, self.starts, self.log, self.policy, self.answered = evidence, starts, log, policy, answered
        self.at = starts if evidence.at is None else evidence.at
        self.watches, self.acts = (np.broadcast_to(limit, len(starts)) for limit in (evidence.watch, evidence.act))
        self.called = np.maximum(evidence.figure >= self.watches, 2 * (evidence.figure >= self.acts))
        if evidence.capped is not None:
            self.called = np.where(evidence.capped, self.called.clip(max=Alarm.WATCH), self.called)
        self.alarm, self.proof, self.milder = Alarm.OK, 0.0, 0
        self.accepted: float | None = None
        self.raised = self.confirmed = self.unsettled = self.peak_at = 0
        self.cleared, self.relapse = -np.inf, False
        self.peak, self.watch, self.act = -np.inf, np.inf, np.inf

    def run(self, remembered: OpenAlert | None) -> Latched:
        steps = len(self.starts)
        alarm, acknowledged = np.zeros(steps, np.intp), np.zeros(steps, bool)
        resumed = max(self._step_of(to_microseconds(remembered.confirmed)), 0) if remembered else steps
        entries: dict[int, list[tuple[int, bool]]] = {}
        for entry in sorted([*((t, False) for t in self.log.inspections), *((t, True) for t in self.log.resets)]):
            entries.setdefault(self._step_of(entry[0]), []).append(entry)
        # While nothing is open, only these steps can change that.
        eventful = np.unique([*np.flatnonzero(self.called), *entries, resumed, steps])
        step = eventful[eventful >= 0][0]
        while step < steps:
            logged = entries.get(step, ())
            for entry in (entry for entry in logged if entry[0] < self.at[step]):
                self._close(step, *entry)
            self._read(step)
            for entry in (entry for entry in logged if entry[0] >= self.at[step]):
                self._close(step, *entry)
            if remembered and step == resumed:
                self._resume(remembered)
            alarm[step], acknowledged[step] = self.alarm, self.accepted is not None
            step = step + 1 if self.alarm or acknowledged[step] else eventful[eventful.searchsorted(step + 1)]
        return Latched(alarm, acknowledged, (self._alert(),) if self.alarm else ())

    def _step_of(self, time: int) -> int:
        return int(self.starts.searchsorted(time, side="right")) - 1

    def _read(self, step: int) -> None:
        figure, share, at = self.evidence.figure[step], self.evidence.recovery[step], self.at[step]
        if self.accepted is not None:  # heat that has gone since the inspection is new if it comes back
            self.accepted = float(np.fmin(self.accepted, self.evidence.accepted[step] + self.watches[step]))
        if self.called[step] and not (self.accepted is not None and figure < self.accepted):
            if not self.alarm:
                self.raised, self.peak, self.accepted = at, -np.inf, None
                self.relapse = bool(at - self.cleared < self.policy.relapse_days * DAY_US)
            if self.called[step] > self.alarm:
                self.watch, self.act = self.watches[step], self.acts[step]
            if self.called[step] >= self.alarm:
                self.alarm, self.confirmed = Alarm(self.called[step]), at
            if figure > self.peak:
                self.peak, self.peak_at = figure, at
        if self.called[step] or share == 0:
            self.proof, self.unsettled = 0.0, max(self.unsettled, at)
        elif share > 0 and self.starts[step] > self.unsettled and (self.alarm or self.accepted is not None):
            self.proof += share / (self.policy.relapse_proof if self.relapse else 1)
            if self.proof > 1 - 1e-6:
                self.alarm, self.accepted, self.cleared = Alarm.OK, None, at
        if self.evidence.eases and not np.isnan(figure + share):
            self.milder = self.milder + 1 if figure < self.policy.clear_share * self.act else 0
            if self.alarm == Alarm.ACT and self.milder >= self.policy.easing_readings:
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
        """Take up an alert of an earlier run. Limits that have widened since do not make the way back any shorter.

        An inspection that was entered late has answered it, if the figure never passed what that accepted.
        """
        if self.accepted is not None and alert.peak is not None and alert.peak < self.accepted:
            return
        if not self.alarm:
            self.raised, self.peak, self.watch, self.act = to_microseconds(alert.raised), -np.inf, np.inf, np.inf
        if alert.alarm >= self.alarm:
            self.alarm, self.confirmed = alert.alarm, to_microseconds(alert.confirmed)
        if alert.peak is not None and alert.peak_at and alert.peak > self.peak:
            self.peak, self.peak_at = alert.peak, to_microseconds(alert.peak_at)
        self.raised = min(self.raised, to_microseconds(alert.raised))
        self.unsettled = max(self.unsettled, min(to_microseconds(alert.unsettled), self.starts[-1]))
        self.watch = min(self.watch, alert.watch or self.watches[-1])
        self.act = min(self.act, alert.act or self.acts[-1])
        self.relapse = alert.relapse
        self.accepted, self.proof, self.milder = None, 0.0, 0

    def _alert(self) -> OpenAlert:
        figures = {"peak": self.peak, "watch": self.watch, "act": self.act}
        return OpenAlert(
            guard=self.evidence.guard,
            signal=self.evidence.signal,
            subject=self.evidence.subject,
            alarm=self.alarm,
            raised=to_moment(self.raised),
            confirmed=to_moment(self.confirmed),
            unsettled=to_moment(self.unsettled),
            life=self.log.life,
            relapse=self.relapse,
            proof=self.proof,
            peak_at=to_moment(self.peak_at) if np.isfinite(self.peak) else None,
            **{name: float(value) for name, value in figures.items() if np.isfinite(value)},
        )
