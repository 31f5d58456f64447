"""What tonight's data say about one bearing, before the published record is consulted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bearingwatch.alerts.fatigue import Wear
from bearingwatch.alerts.life import Outlook, outlook_from_temperature
from bearingwatch.alerts.reasons import data_remark, reason, run_start, sentence
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import ALERTS, URGENCY, DataStatus, Status
from bearingwatch.features.days import FIRST_LIFE
from bearingwatch.site.schema import Site


@dataclass(frozen=True)
class Appraisal:
    unit: str
    bearing: str
    status: str
    since: pd.Timestamp
    data_status: str
    reason: str
    data_remark: str = ""
    last_data: pd.Timestamp | None = None
    health_index: float = np.nan
    models: tuple[str, ...] = ()
    outlook: Outlook = field(default_factory=Outlook)
    wear: Wear | None = None
    #: Whether the status rests on current readings or on a logged change, and so may close an alert.
    informed: bool = False


def from_timelines(position: Sequence[Timeline], site: Site, models: tuple[str, ...]) -> list[Appraisal]:
    appraisals = []
    for timeline in position:
        today = timeline.today
        renewed = today["learning"] and today["life"] != FIRST_LIFE
        assessed = today["data_status"] == DataStatus.GOOD and not today["learning"]
        appraisal = Appraisal(
            timeline.unit,
            timeline.bearing,
            today["status"],
            run_start(timeline.days["status"]),
            today["data_status"],
            reason(timeline, position, site.alerts.learning_days),
            data_remark(timeline),
            timeline.last_data,
            timeline.present_life["health_index"].ffill().iloc[-1],
            models,
            outlook_from_temperature(timeline, site),
            informed=assessed or renewed or today["acknowledged"],
        )
        appraisals.append(appraisal)
    return appraisals


def unavailable(unit: str, bearing: str, now: pd.Timestamp, why: str, bad_sensor: bool = False) -> Appraisal:
    """A bearing about which the data say nothing. It keeps its row, since silence is never `ok`."""
    status, data = (Status.BAD_SENSOR, DataStatus.BAD_SENSOR) if bad_sensor else (Status.NO_DATA, DataStatus.STALE)
    return Appraisal(unit, bearing, status.value, now.floor("D"), data.value, sentence(why), why)


def precedence(status: str) -> int:
    """Of two sources, an alert or a bad sensor leads; then one that can judge comes before one that cannot."""
    return URGENCY[status] + len(URGENCY) * (status in (Status.NO_DATA, Status.LEARNING))


def merge(temperature: Iterable[Appraisal], vibration: Iterable[Appraisal]) -> list[Appraisal]:
    """One appraisal for each bearing."""
    merged = {(one.unit, one.bearing): one for one in temperature}
    for shaken in vibration:
        warm = merged.get((shaken.unit, shaken.bearing))
        merged[shaken.unit, shaken.bearing] = _both(warm, shaken) if warm else shaken
    return list(merged.values())


def with_wear(appraisals: Iterable[Appraisal], wears: Iterable[Wear]) -> list[Appraisal]:
    by_bearing = {(wear.unit, wear.bearing): wear for wear in wears}
    return [
        replace(one, wear=wear, models=(*one.models, wear.model))
        if (wear := by_bearing.get((one.unit, one.bearing)))
        else one
        for one in appraisals
    ]


def _both(warm: Appraisal, shaken: Appraisal) -> Appraisal:
    lead, other = sorted((warm, shaken), key=lambda one: (precedence(one.status), one.since))
    # Vibration is nearer to the damage, so its life stands unless only the temperature shows any.
    by_temperature = warm.status in ALERTS and (shaken.status not in ALERTS or not shaken.outlook.stated)
    texts = [
        f"{'Temperature' if one is warm else 'Vibration'}: {one.reason[0].lower()}{one.reason[1:]}"
        for one in (lead, other)
    ]
    texts = [text.replace("Vibration: vibration", "Vibration") for text in texts]
    return replace(
        lead,
        reason=". ".join(texts),
        data_remark=lead.data_remark or other.data_remark,
        health_index=np.fmax(warm.health_index, shaken.health_index),
        models=warm.models + shaken.models,
        outlook=(warm if by_temperature else shaken).outlook,
    )
