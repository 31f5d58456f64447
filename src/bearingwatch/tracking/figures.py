"""The residual plots that are logged with each family's run."""

import matplotlib as mpl
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

_MOST_POINTS = 4000
_MOST_LABELS = 8


@mpl.rc_context({"text.parse_math": False})  # a turbine's name is text, dollar signs and all
def residual_plots(residuals: pd.DataFrame, title: str) -> Figure:
    """Return the daily mean residual by turbine, the residual against power, and its distribution."""
    figure = Figure(figsize=(12, 3.6), dpi=80)
    margins = {"left": 0.06, "right": 0.99, "bottom": 0.17, "wspace": 0.25}
    by_day, by_power, spread = figure.subplots(1, 3, width_ratios=(2, 1, 1), gridspec_kw=margins)
    for unit, rows in residuals.groupby("unit"):
        by_day.plot(rows.resample("D", on="time")["residual_k"].mean(), label=f" {unit}", linewidth=1)
    by_day.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    by_day.set(ylabel="daily mean residual (K)")
    if residuals["unit"].nunique() <= _MOST_LABELS:
        by_day.legend(fontsize="small", ncols=4)
    sample = residuals.iloc[:: len(residuals) // _MOST_POINTS + 1]
    by_power.plot(sample["power"], sample["residual_k"], ".", markersize=2, alpha=0.4)
    by_power.set(xlabel="power (kW)", ylabel="residual (K)")
    spread.hist(residuals["residual_k"], bins=40, histtype="stepfilled")
    spread.set(xlabel="residual (K)", ylabel="rows")
    for axes in (by_power, spread):
        axes.locator_params(nbins=4)
    figure.suptitle(title)
    return figure
