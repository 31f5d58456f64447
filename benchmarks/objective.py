"""What choosing temperature models by the smallest rise that they would show gains over choosing them by RMSE.

Both sets of champions are trained once, and then judge the later days of both public farms, untouched and with a drift.
Name a farm to run it alone.
"""

import sys
from unittest.mock import patch

import pandas as pd
from planting import FARMS, Farm
from scorecard import FAULTS, delays, false_alarms

from bearingwatch.tasks.thermal import ThermalTask


def outcome(farm):
    lines = [line for bearing in farm.bearings for line in farm.untouched(bearing, farm.end).values()]
    alarms = pd.DataFrame(false_alarms(farm))
    drift = pd.DataFrame(delays(farm, {"0.1 K a day": FAULTS["0.1 K a day"]})).groupby("bearing")["days"].median()
    return {
        "families": " ".join(one.thermal.card.slots["expected"].family for one in farm.serving.values()),
        "mean smallest rise, K": pd.concat(line.days["smallest_rise_k"][farm.until :] for line in lines).mean(),
        "alarms": alarms["false_alarms"].sum() + alarms["open_alarms"].sum(),
        **{f"days to a drift, {bearing}": days for bearing, days in drift.items()},
    }


def by_rmse():
    """Return a context in which every slot is tuned and gated on its RMSE, with the margin alone."""
    measure = ThermalTask.measure
    return patch.multiple(
        ThermalTask, objective_of=lambda *_: "rmse_k", measure=lambda *given: measure(*given)._replace(by_unit={})
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or FARMS:
        found = {"by smallest rise": outcome(farm := Farm(name))}
        farm.forget_champions()
        with by_rmse():
            found["by RMSE"] = outcome(farm)
        print(f"\n{name}\n{pd.DataFrame(found).to_string()}", flush=True)
