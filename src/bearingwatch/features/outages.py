"""Bridge the outages in a bearing's vibration record, so that wear during one reads as gradual and not as a jump.

The life families smooth and fit by rows. Without the bridge, months of wear lie between two neighbouring rows.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bearingwatch.features.runs import SMOOTHING_ROWS, Trajectory
from bearingwatch.features.windows import Positions
from bearingwatch.physics.heat import Floats

#: An outage lasts over this many of the usual intervals between measurements, and over this share of the record so far.
_FEWEST_INTERVALS = SMOOTHING_ROWS
_LEAST_SHARE = 0.02
#: The usual interval is the median of this many before it.
_RECENT_INTERVALS = 25
_MOST_ROWS = 200


@dataclass(frozen=True, kw_only=True)
class Bridged(Trajectory):
    """A trajectory with rows added across its outages. An added row is known only once the outage has ended."""

    #: (rows,) the age in hours from which each row is known.
    known_h: Floats = field(repr=False)
    #: The `raw_rise` of the measured rows, with straight lines across the outages.
    bridged_rise: pd.DataFrame = field(repr=False)

    @cached_property
    def raw_rise(self) -> pd.DataFrame:
        return self.bridged_rise

    def rows_at(self, ages: Floats) -> Positions:
        return np.searchsorted(self.known_h, ages * (1 + 1e-12), side="right") - 1

    def until(self, age_h: float) -> Trajectory:
        known = self.known_h < age_h
        cut = {"table": self.table[known], "known_h": self.known_h[known], "bridged_rise": self.bridged_rise[known]}
        return replace(super().until(age_h), **cut) if age_h <= self.end_h else self


def bridge_outages(run: Trajectory) -> Trajectory:
    """Return the run with rows at its usual interval across each outage, or the run itself if it has none.

    Across an outage, each signal grows at the steady rate that joins the measurements on either side.
    """
    if isinstance(run, Bridged) or len(run.age) <= SMOOTHING_ROWS:
        return run
    gaps = np.diff(run.age)
    usual = pd.Series(gaps).rolling(_RECENT_INTERVALS, SMOOTHING_ROWS - 1).median().shift().to_numpy()
    outage = (gaps > _FEWEST_INTERVALS * usual) & (gaps > _LEAST_SHARE * (run.age[1:] - run.age[0])) & (usual > 0)
    if not outage.any():
        return run
    steps = np.ones(len(run.age), int)  # for each measurement, the rows that lead up to it, with its own
    steps[1:][outage] = np.minimum(np.round(gaps[outage] / usual[outage]), _MOST_ROWS)
    after = np.repeat(np.arange(len(run.age)), steps)
    back = (steps.cumsum()[after] - 1 - np.arange(len(after))) / steps[after]  # as a share of the outage

    def across(table: pd.DataFrame) -> pd.DataFrame:
        values, before = table.to_numpy(np.float64), table.ffill().to_numpy(np.float64)[after - 1]
        lines = values[after] + back[:, None] * (before - values[after])
        return pd.DataFrame(np.where(back[:, None] > 0, lines, values[after]), columns=table.columns)

    table = run.table.iloc[after].reset_index(drop=True).assign(**across(run.table.select_dtypes("floating")))
    known = {one.name: getattr(run, one.name) for one in fields(run)}
    table["age_h"] = run.age[after] - back * np.append(0.0, gaps)[after]
    return Bridged(**known | {"table": table}, known_h=run.age[after], bridged_rise=across(run.raw_rise))
