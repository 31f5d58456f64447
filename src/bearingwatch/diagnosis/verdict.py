"""Match the families of lines in a recording to a bearing's defects, and say "none" rather than guess.

A defect needs three harmonics within the allowed slip, or two that are strong; the cage needs four. Only if whitening
leaves nothing are the plain octaves tried, where the modulation must be deep.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bearingwatch.diagnosis.envelope import EnvelopeSpectrum, Line, envelope_spectra, unbalance_order
from bearingwatch.diagnosis.families import (
    FEWEST_IMPACTS,
    HARMONICS,
    Family,
    families_between,
    has_other_source,
    shaft_order,
)
from bearingwatch.diagnosis.humps import WIDTH, hump_near
from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.physics.heat import Floats
from bearingwatch.physics.kinematics import Orders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Elements slip, so a defect's lines may lie this share from where the geometry puts them.
SLIP = 0.02

#: Past this share of the allowed distance from its order, a family is as likely another source's as the bearing's.
_FAR = 0.7
#: The orders between which a bearing of unknown geometry can have its races' lines.
_ANY_BEARING = (1.5, 24.0)
_TRIED_LINES = 2  # in each spectrum, for each defect; four times as many where the geometry is unknown


@dataclass(frozen=True)
class Diagnosis:
    """What one recording says of a bearing. Orders are multiples of the shaft's speed."""

    #: `outer_race`, `inner_race`, `element`, `cage`, or None.
    defect: str | None
    #: The defect's lines; or, with no defect, any strong family that is no multiple of the shaft's speed.
    family: Family | None
    speed_rpm: float
    #: By defect, the order at which the geometry puts its lines.
    expected: dict[str, float]
    #: Whether the recording is long and fine enough to show a race's defect.
    conclusive: bool
    #: The one that shows the family best; with no family, that of the whole whitened signal.
    spectrum: EnvelopeSpectrum | None = field(repr=False)

    @property
    def order(self) -> float | None:
        return self.family.order if self.family else None

    @property
    def frequency_hz(self) -> float | None:
        return self.family.order * self.speed_rpm / 60 if self.family else None

    @property
    def score(self) -> float:
        """How many times the first three harmonics stand above the noise around them; 0 with no family."""
        return self.family.score if self.family else 0.0

    @property
    def harmonics(self) -> dict[int, Line]:
        return self.family.harmonics if self.family else {}

    @property
    def sidebands(self) -> dict[tuple[int, int], Line]:
        """By harmonic and step from it. A step is the cage's speed for an element, and otherwise the shaft's."""
        return self.family.sidebands if self.family else {}

    @property
    def marks(self) -> dict[str, list[float]]:
        """By defect, the orders at which the geometry puts its harmonics."""
        return {name: [number * order for number in range(1, HARMONICS + 1)] for name, order in self.expected.items()}

    @property
    def top_order(self) -> float:
        """How much of the spectrum is worth drawing."""
        return (HARMONICS + 0.5) * max([*self.expected.values(), self.order or 0]) or _ANY_BEARING[1]

    def __str__(self) -> str:
        if not self.family:
            if not self.conclusive:
                return "none: the recording is too short, too coarsely sampled or too flat to show a defect"
            return "none: no family of lines stands out that a bearing could have made"
        evidence = f"{self.family.order:.2f} times the shaft's speed ({self.frequency_hz:.4g} Hz)"
        if self.defect:
            evidence += f", {self.family.order / self.expected[self.defect] - 1:+.1%} from the geometry's"
        evidence += f", with {len(self.harmonics)} of {HARMONICS} harmonics and {len(self.sidebands)} sidebands"
        if self.defect:
            return f"{self.defect}: lines at {evidence}"
        why = (
            "is too faint to name, or fits no one defect of this bearing"
            if self.expected
            else "needs the bearing's geometry to be named"
        )
        return f"none: a family of lines at {evidence}, is no multiple of that speed, but {why}"

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the envelope spectrum, with the defects' frequencies and the lines found."""
        from bearingwatch.diagnosis.plot import draw  # Matplotlib is slow to import

        return draw(
            self.spectrum,
            title=str(self),
            speed_rpm=self.speed_rpm,
            top_order=self.top_order,
            marks=self.marks,
            harmonics=self.harmonics.values(),
            sidebands=self.sidebands.values(),
        )


def examine(signal: Floats, sample_rate_hz: float, rotation: Rotation, orders: Orders | None) -> Diagnosis:
    """Diagnose (n,) finite samples of acceleration, in any unit."""
    expected, shaft_hz = orders.impacts if orders else {}, rotation.speed_rpm / 60
    top = max(2 * _ANY_BEARING[1], (HARMONICS + 0.5) * max(expected.values(), default=0))
    spectra = envelope_spectra(signal, sample_rate_hz, rotation, top) if np.ptp(signal) > 0 else []
    shaft = shaft_order(spectra, unbalance_order(signal, rotation, 2 * rotation.tolerance), 2 * rotation.tolerance)
    # Where the recording shows the shaft's speed, only slip is left. Otherwise the two errors are seldom both extreme.
    doubt = rotation.tolerance if shaft == 1.0 else 0.0
    defect, family, reach = None, None, math.hypot(SLIP, doubt)
    # Whitening also removes impacts that never slip, as under a heavy load. Only then do the plain bands have a say.
    for whitened in (True, False):
        some = [spectrum for spectrum in spectra if spectrum.whitened == whitened]
        defect, found = _named(some, expected, shaft, shaft_hz, doubt)
        family = found if defect else family or found or _unnamed(some, shaft, shaft_hz, SLIP + rotation.tolerance)
        if defect:
            break
    if orders and not defect and (humps := _element_in_spells(spectra, expected, shaft, reach)):
        defect, family = "element", humps
    slowest, fastest = (orders.bpfo, orders.bpfi) if orders else (5.0, 10.0)  # as most bearings have them
    conclusive = (
        bool(spectra) and slowest * rotation.revolutions >= FEWEST_IMPACTS and 2 * fastest < spectra[0].orders[-1]
    )
    spectrum = family.spectrum if family else next(iter(spectra), None)
    return Diagnosis(defect, family, rotation.speed_rpm, expected, conclusive or bool(family), spectrum)


def _named(
    spectra: Sequence[EnvelopeSpectrum], expected: dict[str, float], shaft: float, shaft_hz: float, doubt: float
) -> tuple[str | None, Family | None]:
    """Return the defect with the best family near its order. `doubt` is the share by which `shaft` may be off.

    The cage comes last and needs every harmonic, since the other defects modulate the vibration at its speed too.
    """
    found: dict[str, Family] = {}
    reach = math.hypot(SLIP, doubt)
    for defect, order in expected.items():
        middle = order * shaft
        for family in families_between(spectra, middle * (1 - reach), middle * (1 + reach), _TRIED_LINES):
            if defect != "cage":
                family = family.with_sidebands(shaft * (expected["cage"] if defect == "element" else 1.0), reach)
            is_whole = len(family.harmonics) == HARMONICS
            enough = is_whole if defect == "cage" else family.clear
            if abs(family.order / middle - 1) > _FAR * reach:  # then it must bear all of the defect's marks
                enough = is_whole and (family.modulated or defect in ("outer_race", "cage"))
            if enough and not has_other_source(
                family, shaft, shaft_hz, defect == "element", defect != "outer_race", doubt
            ):
                found[defect] = family
                break
    if not found:
        return None, None
    best = found[max(found, key=lambda defect: (defect != "cage", found[defect].score))]
    rivals = {
        name: one for name, one in found.items() if abs(one.order - best.order) <= best.spectrum.tolerance(best.order)
    }
    named = _one_of(rivals, {name: shaft * order for name, order in expected.items()})
    return named, rivals[named] if named else best


def _element_in_spells(
    spectra: Sequence[EnvelopeSpectrum], expected: dict[str, float], shaft: float, reach: float
) -> Family | None:
    """Return humps at an element's order. A wandering speed smears any line, so none may be a race's or the shaft's."""
    order = shaft * expected["element"]
    found = (hump_near(spectrum, order, _FAR * reach) for spectrum in spectra if spectrum.whitened)
    if best := max(filter(None, found), key=lambda family: family.score, default=None):
        others = [round(order / shaft), expected["outer_race"], expected["inner_race"]]
        return best if all(abs(shaft * other / best.order - 1) > WIDTH for other in others) else None
    return None


def _one_of(rivals: dict[str, Family], expected: dict[str, float]) -> str | None:
    """Choose among defects that could have made the same lines: the one whose sidebands show, or else by far the
    nearest.
    """
    if len(modulated := [name for name, family in rivals.items() if family.modulated and name != "outer_race"]) == 1:
        return modulated[0]
    (miss, nearest), *others = sorted((abs(family.order / expected[name] - 1), name) for name, family in rivals.items())
    return nearest if all(other > 3 * miss for other, _ in others) else None


def _unnamed(spectra: Sequence[EnvelopeSpectrum], shaft: float, shaft_hz: float, reach: float) -> Family | None:
    for family in families_between(spectra, *_ANY_BEARING, 4 * _TRIED_LINES):
        family = family.with_sidebands(1.0, reach)
        if family.established and not has_other_source(family, shaft, shaft_hz):
            return family
    return None
