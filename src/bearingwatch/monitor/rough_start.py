"""Hold the early level of vibration after a logged change against the last one that was accepted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bearingwatch.features.runs import SMOOTHING_ROWS, Trajectory
from bearingwatch.monitor.policy import VIBRATION, Policy
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.accelerometers import overall_signals

_FEWEST_ROWS = SMOOTHING_ROWS // 2 + 1


def rough_start(lives: Sequence[Trajectory], inspections_h: Floats) -> tuple[Floats, Floats]:
    """Return, by measurement of a bearing's last life, ln(early level ÷ the accepted one) less any fall; and its limit.

    Only an inspection accepts a level that is over its limit, or far under the last. So no second change makes a fault
    normal. A new sensor that reads as high as the old one did on alert has not explained that alert, so its limit is
    lower. `inspections_h` are on the runs' clock.
    """
    run, rough = lives[-1], np.log(VIBRATION.rough_start_ratio)
    names, figure, limits = overall_signals(run), np.full(len(run.age), np.nan), np.full(len(run.age), rough)
    if len(lives) == 1 and not run.sensor.any():
        return figure, limits
    accepted = pd.Series(np.nan, names)
    for life in lives:
        levels, rises = (table.reindex(columns=names) for table in (life.logs - life.raw_rise, life.rise))
        limit = rough
        for rows in levels.groupby(life.sensor).indices.values():
            level, rise = levels.iloc[rows].expanding(_FEWEST_ROWS).median(), rises.iloc[rows]
            over = (level - accepted + rise.clip(upper=0)).max(axis=1).to_numpy()
            if life is run:
                figure[rows], limits[rows] = over, limit
            first_h, last_h = life.start_h + life.age[rows[[0, -1]]]
            inspected = ((inspections_h >= first_h) & (inspections_h <= last_h)).any()
            if len(rows) >= _FEWEST_ROWS and (inspected or not (over[-1] >= limit or over[-1] <= -rough)):
                accepted, last_rise = level.iloc[-1].fillna(accepted), rise.iloc[-1].max()
                unexplained = np.clip(Policy.unexplained_share * last_rise, life.alert_rise, rough)
                limit = unexplained if last_rise >= life.alert_rise else rough
    return figure, limits
