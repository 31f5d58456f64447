"""The `vibration` and `life` sections of a site file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bearingwatch.errors import suggest
from bearingwatch.site.sections import Moment, Name, Names, Section, Signal, Table
from bearingwatch.site.tables import DUTY_SIGNALS, VIBRATION_KINDS, WEAR_SIGNALS, is_vibration_signal
from bearingwatch.site.units import conversion

KEYS = ("unit", "bearing", "time", "age_h")


def _known_columns(columns: dict[str, Signal]) -> dict[str, Signal]:
    for name, signal in columns.items():
        if name not in KEYS and not is_vibration_signal(name):
            hint = suggest(name, [*KEYS, *VIBRATION_KINDS, *WEAR_SIGNALS, *DUTY_SIGNALS])
            raise ValueError(f"'{name}' is not a vibration column. {hint.removesuffix('.')}")
        conversion(name, signal.unit)
    return columns


Columns = Annotated[dict[str, Signal], AfterValidator(_known_columns)]


class Geometry(Section):
    elements: int = Field(ge=3)
    element_diameter_mm: float = Field(gt=0)
    pitch_diameter_mm: float = Field(gt=0)
    contact_angle_deg: float = Field(0.0, ge=0, lt=90)


class Snapshots(Section):
    """Raw waveforms. A bare path stands for `{folder: path}`."""

    folder: str
    manifest: str | None = None
    sample_rate_hz: float | None = Field(None, gt=0)
    unit: str | None = None
    full_scale: float = Field(1.0, gt=0)
    speed_rpm: float | None = Field(None, gt=0)
    geometry: Geometry | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"folder": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        conversion("rms", self.unit)
        return self


class Bins(Section):
    """IEC 61400-25-6: measurements are compared only at like duty. Those outside the edges are not used."""

    edges: dict[
        Literal["power", "speed", "load"], Annotated[list[float], Field(min_length=2), AfterValidator(sorted)]
    ] = {}
    dwell_s: float = Field(0.0, ge=0)


class Vibration(Table):
    files: Names = []
    snapshots: Snapshots | None = None
    columns: Columns = {}
    bearings: dict[Name, Columns] = {}
    unit: str | None = None
    installed: Moment | None = None
    run_to_failure: bool = False
    still_running: Names = []
    bins: Bins = Bins()
    watch_ratio: float = Field(1.4, gt=1)
    act_ratio: float = Field(2.0, gt=1)
    stale_days: float = Field(45, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.files and not self.snapshots:
            raise ValueError("it needs `files` or `snapshots`")
        if self.act_ratio <= self.watch_ratio:
            raise ValueError("act_ratio must be above watch_ratio")
        return self


class LifePolicy(Section):
    """What stands in for recorded failures, and how far ahead a life is stated."""

    failure_ratio: float = Field(5.0, gt=1)
    weibull_shape: float = Field(1.5, gt=0)
    weibull_scale_h: float | None = Field(None, gt=0)
    forecast_days: float = Field(365, gt=0)
