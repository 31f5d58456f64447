"""Reduce an indicator's values to one a day, and a counter's totals to rates."""

import numpy as np
import pandas as pd

from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY

#: Readings within so many days make one figure, so that one odd day among many raises nothing.
SPAN_DAYS = 7

_MOST_DECIMALS = 12


def indicator_days(values: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each turbine and day on which one indicator of one bearing position was read, in that order.

    `time` is that of the day's last reading. `value` is the day's median, or a counter's rate a day, and `figure` is
    the same over `SPAN_DAYS`. `resolution` is the step in which it is reported. `bound`, `watch` and `act` are kept.
    """
    values = values.sort_values(["unit", "time"]).assign(day=lambda rows: rows["time"].dt.floor("D"))
    values[["watch", "act"]] = values.groupby("unit")[["watch", "act"]].ffill()
    values["resolution"] = _resolution(values["value"].to_numpy())
    is_counter = values["counter"].any()
    values = _with_rises(values) if is_counter else values
    by_day = values.groupby(["unit", "day"])
    days = by_day.agg({"time": "last", "watch": "last", "act": "last", "resolution": "min"})

    def spans(table: pd.DataFrame) -> "pd.api.typing.RollingGroupby":
        return table.reset_index("unit").groupby("unit").rolling(f"{SPAN_DAYS}D")

    if days.empty:
        days = days.assign(value=np.nan, figure=np.nan, bound="")
    elif is_counter:
        sums = by_day[["rise", "days"]].sum()
        lately = spans(sums).sum()
        days["value"], days["bound"] = sums["rise"] / sums["days"].clip(lower=1), ""
        days["figure"] = (lately["rise"] / lately["days"]).where(lately["days"] > SPAN_DAYS / 2)
        days["resolution"] /= SPAN_DAYS
    else:  # of two readings, the higher counts
        by_size = values.sort_values("value").groupby(["unit", "day"])
        middle = values[(by_size.cumcount() == by_size["value"].transform("size") // 2).reindex(values.index)]
        days = days.join(middle.set_index(["unit", "day"])[["value", "bound"]])
        days["figure"] = spans(days[["value"]].where(days["bound"] != "<")).quantile(0.5, "higher")["value"]
        days["figure"] = days["figure"].mask(days["bound"] == "<", days["value"])
    return days.reset_index()


def _resolution(values: Floats) -> Floats:
    """Return each value's last decimal place: 0.01 for 0.25, and 1 for any whole number."""
    places = np.full(len(values), 10.0**-_MOST_DECIMALS)
    for decimals in reversed(range(_MOST_DECIMALS)):
        places[np.abs(values.round(decimals) - values) <= 1e-7 * np.abs(values)] = 10.0**-decimals
    return places


def _with_rises(totals: pd.DataFrame) -> pd.DataFrame:
    """Return a counter's readings with their `rise` and the `days` that it took.

    Nothing is known of a span in which the total fell, as at a reset, nor until it counts on from there: it may
    only have dropped out, and leap back.
    """
    before = totals.groupby("unit")[["time", "value"]].shift()
    rise = totals["value"] - before["value"]
    fell_from = before["value"].where(rise < 0, np.inf).mask(rise == 0)
    fell_from = fell_from.groupby(totals["unit"]).ffill().shift()
    in_doubt = (fell_from < np.inf) & ((rise == 0) | (totals["value"] >= fell_from))
    return totals.assign(rise=rise, days=(totals["time"] - before["time"]) / DAY)[(rise >= 0) & ~in_doubt]
