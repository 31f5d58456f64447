"""Draw a diagnosis: the envelope spectrum, where each defect's lines would be, and those that were found."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bearingwatch.diagnosis.envelope import LINE_PROMINENCE

if TYPE_CHECKING:
    from bearingwatch.diagnosis.verdict import Diagnosis

_COLOURS = {"outer_race": "#d55e00", "inner_race": "#0072b2", "element": "#009e73", "cage": "#cc79a7"}
_INK = "#1c2530"


def draw(diagnosis: "Diagnosis") -> Figure:
    figure = Figure((11, 4.5), layout="constrained")
    axes, hertz = figure.subplots(), diagnosis.speed_rpm / 60
    axes.set_title(textwrap.fill(str(diagnosis), 125), loc="left", fontsize=10)
    axes.set(xlabel=f"Multiples of the shaft's speed, {diagnosis.speed_rpm:.5g} rpm", ylabel="Times the local median")
    if (spectrum := diagnosis.spectrum) is None:
        return figure
    axes.secondary_xaxis("top", (lambda order: np.multiply(order, hertz), lambda hz: np.divide(hz, hertz))).set_xlabel(
        "Hz"
    )
    shown = spectrum.orders <= diagnosis.top_order
    axes.plot(
        spectrum.orders[shown], spectrum.prominence[shown], color=_INK, lw=0.7, label=f"Envelope, {spectrum.band}"
    )
    axes.axhline(LINE_PROMINENCE, color="grey", lw=0.6, ls=":")
    top = 1.12 * max(spectrum.prominence[shown].max(), 2 * LINE_PROMINENCE)
    for defect, orders in diagnosis.marks.items():
        label = f"{defect.replace('_', ' ')}, {orders[0] * hertz:.4g} Hz"
        axes.vlines(orders, 0, top, _COLOURS[defect], "--", lw=0.9, alpha=0.7, label=label, zorder=0)
    for label, lines, marker in (("Harmonics", diagnosis.harmonics, "o"), ("Sidebands", diagnosis.sidebands, "v")):
        if lines:
            axes.plot(*zip(*lines.values(), strict=True), marker, mfc="none", color="#b3261e", label=label)
    axes.set(xlim=(0, diagnosis.top_order), ylim=(0, top))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
