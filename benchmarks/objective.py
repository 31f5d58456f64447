"""What choosing temperature models by the smallest rise that they would show gains over choosing them by RMSE.

Both sets of champions are trained once, and then judge the later days of both public farms, untouched and with a drift.
"""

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


if __name__ == "__main__":
    for name in FARMS:
        farm, found = Farm(name), {}
        for objective in (ThermalTask.objective, "rmse_k"):
            with patch.object(
                ThermalTask, "objective_of", lambda _, slot, o=objective: "rmse_k" if slot == "nowcast" else o
            ):
                farm.forget_champions()
                found[objective] = outcome(farm)
        print(f"\n{name}\n{pd.DataFrame(found).to_string()}", flush=True)
