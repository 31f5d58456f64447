"""What is said of a site whose data have stopped coming."""

from dataclasses import dataclass, replace

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.coverage import Remedy
from bearingwatch.explain.life import LifeEstimate
from bearingwatch.monitor.status import ALERTS, DataStatus, Status
from bearingwatch.site.sections import Timestamp


@dataclass(frozen=True)
class StoppedFeed:
    """The data have stood at `data_end` since `advanced_at`, which is by the clock, for `stale_days` or more."""

    data_end: Timestamp
    advanced_at: Timestamp

    @property
    def words(self) -> str:
        return (
            f"No new data have come since {self.advanced_at:%Y-%m-%d}; they end on {self.data_end:%Y-%m-%d %H:%M} UTC."
            " Open alerts stand, and no other bearing is being watched. Restore the feed, or for a closed record set"
            " `now: data_end` in the site file."
        )

    def withdraw(self, bearing: BearingStatus) -> BearingStatus:
        """Return the bearing with stale data: an alert stands, and any other status becomes `no_data`."""
        if bearing.data_status == DataStatus.STALE:
            return bearing
        remedies = tuple(dict.fromkeys((Remedy.DATA, *bearing.sensitivity.remedies)))
        bearing = replace(bearing, sensitivity=bearing.sensitivity._replace(remedies=remedies))
        silence = f"The site's feed has stopped, and its data end on {self.data_end:%Y-%m-%d}"
        if bearing.status in ALERTS:
            return replace(bearing, data_status=DataStatus.STALE.value, reason=f"{bearing.reason}. {silence}")
        return replace(
            bearing,
            status=Status.NO_DATA.value,
            since=self.data_end,
            data_status=DataStatus.STALE.value,
            reason=silence,
            advice="",
            life_estimate=LifeEstimate(),
        )
