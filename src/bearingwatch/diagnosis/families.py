"""Find families of lines in envelope spectra, and set aside those that a bearing did not make."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bearingwatch.diagnosis.envelope import LINE_PROMINENCE, EnvelopeSpectrum, Line

HARMONICS = 4
#: A recording must hold this many of a family's impacts, or its lines run together.
FEWEST_IMPACTS = 10

_SCORED_HARMONICS = 3
_SIDEBANDS = (-2, -1, 1, 2)
#: Mains, twice mains and a rectifier's ripple, at 50 and 60 Hz.
_ELECTRICAL_HZ = (50, 60, 100, 120, 300, 360)
_MAINS_DRIFT = 0.003
#: Blades and couplings knock up to this often in a turn, with no line at the shaft's own speed.
_MOST_BLADES = 4
#: The slowest source whose harmonics are looked for, in orders.
_SLOWEST = 0.2
#: Lines under this share of a spectrum's strongest may be its by-products: squaring mixes all that is in a band.
_GHOST = 0.1
_DEEP = 0.5  # the modulation by impacts that make a quarter of a band's power
_ABOUT = 0.8  # two lines are about as large above this share


@dataclass(frozen=True)
class Family:
    """A line and its harmonics in one spectrum. Orders are multiples of the shaft's speed."""

    order: float
    #: The geometric mean of the first three harmonics' prominences.
    score: float
    harmonics: dict[int, Line]
    spectrum: EnvelopeSpectrum = field(repr=False)
    #: By harmonic and step from it, as (1, −1) for the first below the fundamental.
    sidebands: dict[tuple[int, int], Line] = field(default_factory=dict)

    def with_sidebands(self, spacing: float, tolerance: float) -> "Family":
        """Return a copy with the sidebands at the one spacing, within a share `tolerance`, that shows them best."""
        reach = tolerance * spacing + self.spectrum.tolerance(self.order)
        spacings = [
            abs(line.order - self.order)
            for middle in (self.order - spacing, self.order + spacing)
            for line in self.spectrum.lines(middle - reach, middle + reach, 1)
        ]
        found = (
            {
                (number, step): line
                for number in self.harmonics
                for step in _SIDEBANDS
                if (line := self.spectrum.line_at(number * self.order + step * one))
            }
            for one in spacings
            if one * self.spectrum.revolutions >= 2  # any nearer, and they are the line's own flanks
        )
        return replace(self, sidebands=max(found, key=len, default={}))

    @property
    def modulated(self) -> bool:
        """Whether the fundamental has a sideband on each side."""
        return (1, -1) in self.sidebands and (1, 1) in self.sidebands

    @property
    def established(self) -> bool:
        """One line is no family: any two tones beat. It takes a harmonic or, where tones are removed, sidebands."""
        return 2 in self.harmonics or len(self.harmonics) > 2 or (self.modulated and self.spectrum.whitened)

    @property
    def clear(self) -> bool:
        """Whether it is enough to name a defect. A sound bearing can leave a faint line or two at its own orders."""
        return len(self.harmonics) > 2 or (self.established and self.score >= 1.5 * LINE_PROMINENCE)


def family_of(line: Line, spectrum: EnvelopeSpectrum) -> Family:
    """Follow a line's harmonics. Each one that is found sharpens the order at which the next is sought."""
    harmonics, order, heights = {1: line}, line.order, [line.prominence]
    for number in range(2, HARMONICS + 1):
        if found := spectrum.line_at(number * order):
            harmonics[number] = found
            order = sum(n * one.order for n, one in harmonics.items()) / sum(n * n for n in harmonics)
        heights.append(found.prominence if found else spectrum.height_at(number * order))
    return Family(order, math.prod(heights[:_SCORED_HARMONICS]) ** (1 / _SCORED_HARMONICS), harmonics, spectrum)


def families_between(spectra: Sequence[EnvelopeSpectrum], low: float, high: float, most: int) -> list[Family]:
    """Return those of the `most` strongest lines of each spectrum between two orders, best first."""
    found = (
        family_of(line, spectrum)
        for spectrum in spectra
        for line in spectrum.lines(max(low, FEWEST_IMPACTS / spectrum.revolutions), high, most)
    )
    return sorted(found, key=lambda family: -family.score)


def shaft_order(spectra: Sequence[EnvelopeSpectrum], unbalance: float | None, tolerance: float) -> float:
    """Return the shaft's true speed as a multiple of the given one, by its own family or its `unbalance`, or else 1."""
    found = families_between(spectra, 1 - tolerance, 1 + tolerance, 1) if tolerance else []
    return next((family.order for family in found if family.established), unbalance or 1.0)


def has_other_source(
    family: Family, shaft: float, shaft_hz: float, halves: bool = False, sidebands: bool = True, doubt: float = 0.0
) -> bool:
    """Return whether a shaft, the mains, a gear or another family explains these lines.

    shaft: the order of the shaft's true speed. shaft_hz: the speed that orders are multiples of.
    halves: whether weaker lines halfway between its own belong to it, as they do to an element's.
    sidebands: whether these speak for the bearing. An outer race makes none, whereas an eccentric generator does.
    doubt: by what share `shaft` may be off.
    """
    spectrum, order = family.spectrum, family.order
    near = spectrum.tolerance(order)
    electrical = any(abs(order - hertz / shaft_hz) <= near + _MAINS_DRIFT * order for hertz in _ELECTRICAL_HZ)
    return (
        family.harmonics[1].prominence < _GHOST * spectrum.strongest
        or abs(order - shaft * round(order / shaft)) <= near + doubt * order * (round(order) <= _MOST_BLADES)
        or (electrical and not (sidebands and family.modulated))
        or not (spectrum.whitened or _are_impacts(family, shaft))
        or _is_every_nth(family, 2, 0.75 if halves else 0.5)
        or any(_is_every_nth(family, n, 0.5) for n in range(3, int(order / _SLOWEST) + 1))
        or any(other.score > family.score for other in _neighbours(family, shaft))
    )


def _are_impacts(family: Family, shaft: float) -> bool:
    """Return whether a family in a band that still has its tones comes from impacts, rather than from tones that beat.

    Impacts are short, so they modulate the band deeply and show every harmonic, with no line larger than the
    fundamental. They are loudest at a resonance, whereas a gear's harmonics fade from the first few upwards.
    """
    spectrum, numbers = family.spectrum, range(1, HARMONICS + 1)
    depth = spectrum.depth_of(family.harmonics[1])
    others = (
        line
        for line in spectrum.lines(family.order / 2, math.inf, 4 * HARMONICS)
        if abs(line.order - shaft * round(line.order / shaft)) > spectrum.tolerance(line.order)
    )
    return (
        len(family.harmonics) == HARMONICS
        and depth >= max([_DEEP, *(_ABOUT * spectrum.depth_of(line) for line in others)])
        and max(spectrum.tone_at(number * family.order) for number in numbers) < 1
    )


def _is_every_nth(family: Family, n: int, share: float) -> bool:
    """Return whether it is only every nth line of a slower family, most of whose others reach this share of its height.

    Sidebands do not pass for those, since they fade with their distance from the line.
    """
    step, least = family.order / n, share * family.harmonics[1].prominence

    def shows(number: int) -> bool:
        return family.spectrum.height_at(number * step) >= least

    if step * family.spectrum.revolutions < 2 or not (shows(n - 1) or shows(n + 1)):
        return False
    return sum(map(shows, range(1, n + 2))) - shows(n) >= 0.7 * n


def _neighbours(family: Family, shaft: float) -> Iterator[Family]:
    """Yield the families that this one could be a sideband of."""
    for step in _SIDEBANDS:
        order = family.order + step * shaft
        if order > shaft and (line := family.spectrum.line_at(order)):
            yield family_of(line, family.spectrum)
