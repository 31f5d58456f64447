"""Draw an envelope spectrum, with where each defect's lines would be and those that were found."""

import textwrap
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from bearingwatch.diagnosis.envelope import LINE_PROMINENCE, EnvelopeSpectrum, Line

_COLOURS = {"outer_race": "#d55e00", "inner_race": "#0072b2", "element": "#009e73", "cage": "#cc79a7"}
_INK = "#1c2530"


def draw(
    spectrum: EnvelopeSpectrum | None,
    *,
    title: str,
    speed_rpm: float,
    top_order: float,
    marks: Mapping[str, Sequence[float]],
    harmonics: Collection[Line],
    sidebands: Collection[Line],
) -> Figure:
    """Return the figure up to `top_order`. `marks` gives each defect's harmonics as multiples of the shaft's speed."""
    figure = Figure((11, 4.5), layout="constrained")
    axes, hertz = figure.subplots(), speed_rpm / 60
    axes.set_title(textwrap.fill(title, 125), loc="left", fontsize=10)
    axes.set(xlabel=f"Multiples of the shaft's speed, {speed_rpm:.5g} rpm", ylabel="Times the local median")
    if spectrum is None:
        return figure
    both_ways = (lambda order: np.multiply(order, hertz), lambda hz: np.divide(hz, hertz))
    in_hertz = axes.secondary_xaxis("top", functions=both_ways)
    in_hertz.set_xlabel("Hz")
    shown = spectrum.orders <= top_order
    axes.plot(
        spectrum.orders[shown], spectrum.prominence[shown], color=_INK, lw=0.7, label=f"Envelope, {spectrum.band}"
    )
    axes.axhline(LINE_PROMINENCE, color="grey", lw=0.6, ls=":")
    top = 1.12 * max(spectrum.prominence[shown].max(), 2 * LINE_PROMINENCE)
    for defect, orders in marks.items():
        label = f"{defect.replace('_', ' ')}, {orders[0] * hertz:.4g} Hz"
        axes.vlines(orders, 0, top, _COLOURS[defect], "--", lw=0.9, alpha=0.7, label=label, zorder=0)
    for label, lines, marker in (("Harmonics", harmonics, "o"), ("Sidebands", sidebands, "v")):
        if lines:
            axes.plot(*zip(*lines, strict=True), marker, mfc="none", color="#b3261e", label=label)
    axes.set(xlim=(0, top_order), ylim=(0, top))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
