"""The statuses of a bearing and of its data, and the causes of an alert."""

from enum import StrEnum


class Status(StrEnum):
    """In the order in which the action list ranks them."""

    ACT = "act"
    WATCH = "watch"
    BAD_SENSOR = "bad_sensor"
    NO_DATA = "no_data"
    LEARNING = "learning"
    TOO_NOISY = "too_noisy"
    OK = "ok"


class DataStatus(StrEnum):
    GOOD = "good"
    STALE = "stale"
    STOPPED = "stopped"
    BAD_SENSOR = "bad_sensor"


class Cause(StrEnum):
    """What an alert is put down to."""

    BEARING = "bearing"
    COOLING = "cooling"
    SENSOR = "sensor"
    SEAL = "seal"
    SITE = "site"
    UNKNOWN = "unknown"


ALERTS = (Status.ACT, Status.WATCH)
#: The statuses of a bearing that the guards have looked at.
JUDGED = (*ALERTS, Status.TOO_NOISY, Status.OK)
URGENCY = {status.value: rank for rank, status in enumerate(Status)}
