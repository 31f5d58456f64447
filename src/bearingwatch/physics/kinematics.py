"""The rates at which a rolling bearing's elements pass over a defect."""

import math


def defect_frequencies(
    speed_rpm: float,
    elements: int,
    element_diameter_mm: float,
    pitch_diameter_mm: float,
    contact_angle_deg: float = 0.0,
) -> dict[str, float]:
    """In Hz, for a turning inner ring: outer race (bpfo), inner race (bpfi), element spin (bsf) and cage (ftf)."""
    shaft = speed_rpm / 60
    ratio = element_diameter_mm / pitch_diameter_mm * math.cos(math.radians(contact_angle_deg))
    cage = shaft / 2 * (1 - ratio)
    return {
        "bpfo": elements * cage,
        "bpfi": elements * (shaft - cage),
        "bsf": shaft * pitch_diameter_mm / (2 * element_diameter_mm) * (1 - ratio**2),
        "ftf": cage,
    }
