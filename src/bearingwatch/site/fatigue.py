"""The `grease` and `fatigue` sections of a site file. The defaults are Yucesan and Viana's 1.5 MW case."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from bearingwatch.physics import fatigue, grease
from bearingwatch.physics.heat import Floats
from bearingwatch.site.sections import Names, Section, Table, TimeColumn

_PAPERS_RATED_VISCOSITY = 119.0


def _rising(curve: dict[float, float]) -> dict[float, float]:
    return dict(sorted(curve.items()))


Curve = Annotated[dict[float, PositiveFloat], Field(min_length=1), AfterValidator(_rising)]


def along(curve: dict[float, float], x: Floats) -> Floats:
    return np.interp(x, list(curve), list(curve.values()))


class GreaseColumns(Section):
    unit: str | None = None
    bearing: str | None = None
    time: TimeColumn | None = None
    damage: str | None = None
    viscosity: str | None = None


class Samples(Table):
    """A table with a row for each sample or measurement of a bearing."""

    #: A sample point to a bearing, a list of them, or `[]`.
    components: dict[str, Names] = {}

    @property
    def mapped(self) -> dict[str, str | list[str]]:
        """The table's own column for each name under `columns`."""
        raise NotImplementedError


class GreaseSamples(Samples):
    #: Your column for each.
    columns: GreaseColumns = GreaseColumns()

    @property
    def mapped(self) -> dict[str, str | list[str]]:
        return self.columns.model_dump(exclude_none=True)


class MainBearing(Section):
    #: C.
    dynamic_rating_kn: PositiveFloat = 6000.0
    #: Pu.
    fatigue_limit_kn: PositiveFloat = 750.0
    #: dm, from which the rated viscosity follows the speed.
    mean_diameter_mm: PositiveFloat | None = None
    #: Or a fixed ν1 in mm²/s. With neither, it is 119.
    rated_viscosity: PositiveFloat | None = None
    #: The percentage of bearings that reach the rating life.
    reliability: float = Field(90, ge=90, le=99)
    #: Whose table gives a1.
    standard: Literal["skf", "iso281"] = "skf"

    @property
    def rating_life(self) -> str:
        """What it is, in words."""
        return f"the age by which {100 - self.reliability:g} % of such bearings fail"


class Lubricant(Section):
    """Viscosities in mm²/s at 40 and 100 °C, and ηc at κ = 0.2 and 1."""

    #: In mm²/s, at 40 and 100 °C.
    virgin_viscosity: tuple[PositiveFloat, PositiveFloat] = (320.0, 28.3)
    #: The same for spent grease.
    degraded_viscosity: tuple[PositiveFloat, PositiveFloat] = (138.0, 19.8)
    #: ηc at κ = 0.2 and 1.
    virgin_contamination: tuple[PositiveFloat, PositiveFloat] = grease.VIRGIN_CONTAMINATION
    #: The same for spent grease.
    degraded_contamination: tuple[PositiveFloat, PositiveFloat] = grease.DEGRADED_CONTAMINATION

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(at_40 > at_100 > 1 for at_40, at_100 in (self.virgin_viscosity, self.degraded_viscosity)):
            raise ValueError("give each viscosity at 40 °C and then at 100 °C, where it is lower")
        if self.virgin_viscosity[0] == self.degraded_viscosity[0]:
            raise ValueError("the virgin and degraded viscosities must differ")
        return self


class Turbine(Section):
    #: With the next two, it gives the wind where only the power is known.
    rated_power_kw: PositiveFloat = 1500.0
    #: In m/s.
    cut_in: PositiveFloat = 3.5
    #: In m/s.
    rated_wind: PositiveFloat = 12.0
    #: The bearing's equivalent load in kN by wind speed. The paper's curve is not published, so this is assumed.
    load_curve: Curve = {3.5: 500.0, 8.0: 950.0, 12.0: 1400.0, 25.0: 1500.0}
    #: The steady rise of the bearing's temperature with power, as in Cambron's recurrence.
    heating_k_per_mw: float = Field(1.12, ge=0)

    def wind_for(self, power: Floats) -> Floats:
        """Return the least wind speed that gives this power, on a cubic power curve."""
        share = np.clip(power / self.rated_power_kw, 0, 1)
        return np.cbrt(self.cut_in**3 + share * (self.rated_wind**3 - self.cut_in**3))


class Fatigue(Section):
    bearing: MainBearing = MainBearing()
    grease: Lubricant = Lubricant()
    turbine: Turbine = Turbine()
    #: The schedule: for the future, and wherever the log has no `regrease`.
    regrease_days: float = Field(182.625, ge=7)
    #: How far ahead the damage is projected.
    forecast_years: float = Field(30, gt=0, le=100)

    def damage(self, load: Floats, temperature: Floats, speed: Floats, grease_damage: Floats) -> Floats:
        """Return the share of the rating life used in ten minutes. The arguments broadcast."""
        bearing, oil = self.bearing, self.grease
        needed: Floats | float = bearing.rated_viscosity or _PAPERS_RATED_VISCOSITY
        if bearing.mean_diameter_mm and not bearing.rated_viscosity:
            needed = grease.rated_viscosity(speed, bearing.mean_diameter_mm)
        virgin, degraded = (
            grease.viscosity(temperature, *v) / needed for v in (oil.virgin_viscosity, oil.degraded_viscosity)
        )
        kappa = grease.blend(virgin, degraded, grease_damage)
        ends = (grease.contamination_factor(kappa, e) for e in (oil.virgin_contamination, oil.degraded_contamination))
        clean, dirty = ends
        factor = fatigue.life_modification_factor(
            kappa, grease.blend(clean, dirty, grease_damage), bearing.fatigue_limit_kn, load
        )
        a1 = fatigue.reliability_factor(bearing.reliability, bearing.standard)
        return fatigue.miner_damage(speed, 10.0, fatigue.rating_life(bearing.dynamic_rating_kn, load, a1, factor))

    def assumptions(self) -> list[str]:
        """Return what the site file has left to the reference case, in words."""
        return list(self.lacking().values())

    def lacking(self) -> dict[str, str]:
        """Return the keys that a rating life needs and the site file does not give, each with what is assumed."""
        bearing, lacking = self.bearing, {}
        if "dynamic_rating_kn" not in bearing.model_fields_set:
            rating = f"the reference bearing's dynamic rating of {bearing.dynamic_rating_kn:g} kN"
            lacking["bearing.dynamic_rating_kn"] = rating
        if "fatigue_limit_kn" not in bearing.model_fields_set:
            lacking["bearing.fatigue_limit_kn"] = f"its fatigue load limit of {bearing.fatigue_limit_kn:g} kN"
        if not (bearing.rated_viscosity or bearing.mean_diameter_mm):
            lacking["bearing.mean_diameter_mm"] = f"a rated viscosity of {_PAPERS_RATED_VISCOSITY:g} mm²/s"
        if "virgin_viscosity" not in self.grease.model_fields_set:
            lacking["grease.virgin_viscosity"] = "a VG 320 grease"
        if "load_curve" not in self.turbine.model_fields_set:
            lacking["turbine.load_curve"] = "a load of 500 to 1500 kN that follows the wind"
        return lacking
