"""What a site's data turned out to hold."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bearingwatch.quality.validation import Validation
from bearingwatch.site.tables import temperature_column


@dataclass(frozen=True)
class Survey:
    validations: Mapping[str, Validation]
    bearings: list[str]
    data_end: pd.Timestamp | None  # None, like the rest empty, where the site has no SCADA

    @property
    def set_aside(self) -> dict[str, str]:
        """The turbines about which nothing can be said, each with the reason."""
        return {unit: why for unit, validation in self.validations.items() if (why := validation.set_aside)}

    @property
    def usable(self) -> list[str]:
        return [unit for unit, validation in self.validations.items() if not validation.set_aside]

    def trainable(self, bearing: str) -> list[str]:
        return [unit for unit in self.usable if temperature_column(bearing) not in self.validations[unit].faults]
