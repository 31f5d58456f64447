"""What is said of one bearing tonight, from all its sources and from the alerts that were open before."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bearingwatch.explain.coverage import Sensitivity
from bearingwatch.explain.fatigue import FatigueStatus
from bearingwatch.explain.life import LifeEstimate
from bearingwatch.explain.plan import Plan
from bearingwatch.explain.reasons import sentence
from bearingwatch.monitor.latch import Guard, OpenAlert
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause, Status

_CAUSES = {
    Cause.BEARING: "It points to the bearing",
    Cause.COOLING: "It points to the cooling",
    Cause.SENSOR: "It points to a sensor",
    Cause.SEAL: "It points to a seal",
    Cause.SITE: "It points to the whole site",
    Cause.UNKNOWN: "The heat alone does not show the cause",
}


@dataclass(frozen=True)
class BearingStatus:
    unit: str
    bearing: str
    status: str
    since: pd.Timestamp
    data_status: str
    reason: str
    last_data: pd.Timestamp | None = None
    health_index: float = np.nan
    models: tuple[str, ...] = ()
    life_estimate: LifeEstimate = field(default_factory=LifeEstimate)
    wear: FatigueStatus | None = None
    alerts: tuple[OpenAlert, ...] = ()
    #: The guards that have looked at it. Only they can end their alerts.
    guards: frozenset[Guard] = frozenset()
    #: An inspection keeps an alert quiet.
    acknowledged: bool = False
    #: On an alert: its `Cause`, the part of the bearing that is damaged if that is known, and what to check.
    cause: str = ""
    defect: str = ""
    advice: str = ""
    #: What the last visit since the alert found, in the logbook's word.
    found: str = ""
    plan: Plan | None = None
    sensitivity: Sensitivity = Sensitivity()  # noqa: RUF009 (a tuple)
    #: Its temperature is back under its limits, though its alert is still open.
    cooled: bool = False
    #: Where it has no alert: when its last one ended.
    calm_since: pd.Timestamp | None = None

    def put_down_to(self, cause: Cause, evidence: str) -> "BearingStatus":
        """Return it with a cause, and with the evidence in its reason. Only a bearing's own trouble has a life."""
        words = evidence and f"{_CAUSES[cause]}: {evidence}"
        life = self.life_estimate if cause in (Cause.BEARING, Cause.UNKNOWN) else LifeEstimate()
        # What was said of an unknown cause, or of this one, gives way. The sentences after it are other sources'.
        outdated = tuple(f"{_CAUSES[one]}: " for one in (Cause.UNKNOWN, cause))
        reason = ". ".join(part for part in self.reason.split(". ") if not part.startswith(outdated))
        return replace(self, cause=cause.value, reason=". ".join(filter(None, [reason, words])), life_estimate=life)

    def with_alerts(self, alerts: Sequence[OpenAlert], words: str) -> "BearingStatus":
        """Return it with further alerts, which `words` explain. What was said of a sound bearing no longer holds."""
        status = min([self.status, *(alert.alarm.status for alert in alerts)], key=URGENCY.__getitem__)
        said = "" if self.status in (Status.OK, Status.TOO_NOISY, Status.LEARNING) else self.reason
        return replace(
            self,
            status=str(status),
            since=self.since if status == self.status else pd.Timestamp(min(alert.raised for alert in alerts)),
            reason=". ".join(filter(None, [sentence(words), said])),
            life_estimate=self.life_estimate if self.status in ALERTS else LifeEstimate(),
            alerts=(*self.alerts, *alerts),
            calm_since=None,
        )
