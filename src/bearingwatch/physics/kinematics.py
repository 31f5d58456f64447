"""The rates at which a rolling bearing's elements pass over a defect."""

import math
from typing import NamedTuple


class Orders(NamedTuple):
    """A bearing's four frequencies as multiples of its shaft's speed, as a maker's catalogue gives them."""

    bpfo: float  # elements passing a point of the outer race
    bpfi: float  # elements passing a point of the inner race
    bsf: float  # an element's spin about its own axis
    ftf: float  # the cage

    @classmethod
    def of(
        cls, elements: int, element_diameter_mm: float, pitch_diameter_mm: float, contact_angle_deg: float = 0.0
    ) -> "Orders":
        """Return the orders of a bearing whose inner ring turns. Raises `ValueError` for an impossible geometry."""
        if not (elements >= 3 and 0 < element_diameter_mm < pitch_diameter_mm and 0 <= contact_angle_deg < 90):
            raise ValueError(
                "a bearing needs 3 or more elements, an element diameter above 0 and below the pitch diameter, "
                "and a contact angle from 0 to under 90 degrees"
            )
        return cls(**defect_frequencies(60, elements, element_diameter_mm, pitch_diameter_mm, contact_angle_deg))

    def checked(self) -> "Orders":
        """Return these orders. Raises `ValueError` if they are mixed up, or in Hz, or `bsf` is already doubled."""
        if not (0 < self.ftf < 1 < self.bpfo <= self.bpfi < math.inf and 0 < self.bsf < math.inf):
            raise ValueError("orders are multiples of the shaft's speed, with ftf under 1 and bpfo from 1 to bpfi")
        ratio = (self.bpfi - self.bpfo) / (self.bpfi + self.bpfo)
        if 2 * ratio * self.bsf > 1.25 * (1 - ratio**2):  # equal with no contact angle, and less with one
            raise ValueError(
                f"bsf is the element's spin, and {self.bsf:g} looks like twice that: give {self.bsf / 2:g}"
            )
        return self

    @property
    def impacts(self) -> dict[str, float]:
        """Impacts a shaft revolution, by defect. A damaged element strikes both races, so twice a spin."""
        return {"outer_race": self.bpfo, "inner_race": self.bpfi, "element": 2 * self.bsf, "cage": self.ftf}


def defect_frequencies(
    speed_rpm: float,
    elements: int,
    element_diameter_mm: float,
    pitch_diameter_mm: float,
    contact_angle_deg: float = 0.0,
) -> dict[str, float]:
    """Return the rates in Hz, for a turning inner ring: outer race (bpfo), inner race (bpfi), spin (bsf) and cage
    (ftf).
    """
    shaft = speed_rpm / 60
    ratio = element_diameter_mm / pitch_diameter_mm * math.cos(math.radians(contact_angle_deg))
    cage = shaft / 2 * (1 - ratio)
    return {
        "bpfo": elements * cage,
        "bpfi": elements * (shaft - cage),
        "bsf": shaft * pitch_diameter_mm / (2 * element_diameter_mm) * (1 - ratio**2),
        "ftf": cage,
    }
