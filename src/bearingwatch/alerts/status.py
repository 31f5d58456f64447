"""The statuses of a bearing and of its data, and the causes of an alert."""

from enum import StrEnum


class Status(StrEnum):
    """In the order in which the action list ranks them."""

    ACT = "act"
    WATCH = "watch"
    BAD_SENSOR = "bad_sensor"
    NO_DATA = "no_data"
    LEARNING = "learning"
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
    SITE = "site"
    UNKNOWN = "unknown"


ALERTS = (Status.ACT, Status.WATCH)
#: Words of a reason, by which the published history tells that a logged entry opened an alert or ended it.
HAS_FAILED, FOUND_IN_ORDER = "it has failed", "found in order"
URGENCY = {status.value: rank for rank, status in enumerate(Status)}
