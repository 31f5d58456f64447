"""The `vibration` and `life` sections of a site file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bearingwatch.errors import suggest
from bearingwatch.physics.kinematics import Orders
from bearingwatch.physics.quantities import Quantity, measure_of
from bearingwatch.site.names import bare
from bearingwatch.site.sections import Moment, Name, Names, Section, Signal, Table, as_list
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


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 < band[0] < band[1]:
        raise ValueError("a band is [low, high] in Hz, above zero")
    return band


Columns = Annotated[dict[str, Signal], AfterValidator(_known_columns)]
Band = Annotated[tuple[float, float], AfterValidator(_rising)]


class Geometry(Section):
    elements: int = Field(ge=3)
    element_diameter_mm: float = Field(gt=0)
    pitch_diameter_mm: float = Field(gt=0)
    contact_angle_deg: float = Field(0.0, ge=0, lt=90)


class CatalogueOrders(Section):
    """Multiples of the shaft's speed. `bsf` is an element's spin, and not twice that."""

    bpfo: float
    bpfi: float
    bsf: float
    ftf: float


def _of_vibration(unit: str) -> str:
    if measure_of(unit).quantity not in (Quantity.ACCELERATION, Quantity.VELOCITY):
        raise ValueError(f"'{unit}' is no unit of acceleration or velocity, such as g, m/s2, in/s2 or mm/s")
    return unit


def _by_channel(given: Any) -> Any:
    """Take a list of names for channels with no settings of their own."""
    return (
        {name: own or {} for name, own in given.items()} if isinstance(given, dict) else {n: {} for n in as_list(given)}
    )


class Calibration(Section):
    """Each sample times `full_scale` is in `unit`. Either takes the place of what the file says."""

    #: Of acceleration or velocity, in place of the file's own. With neither, it is g.
    unit: Annotated[str, AfterValidator(_of_vibration)] | None = None
    #: Multiplies every sample. For volts it is the g a volt. A WAV's integers are read as −1 to 1.
    full_scale: float | None = Field(None, gt=0)


class Mounted(Calibration):
    """What may differ from one bearing's recordings to another's."""

    #: The bearing's, from which its defects' rates follow.
    geometry: Geometry | None = None
    #: Or the catalogue's rates, as multiples of the shaft's speed.
    orders: CatalogueOrders | None = None
    #: Turns of its shaft to one of the rotor, by which the SCADA gives its speed. A main bearing's is 1.
    shaft_ratio: float | None = Field(None, gt=0)
    #: For a machine with one speed.
    speed_rpm: float | None = Field(None, gt=0)
    #: The share by which a speed may be off: by default 0.015, or 0.04 from the SCADA. Slip of 2 % is allowed too.
    speed_tolerance: float | None = Field(None, ge=0, le=0.1)
    #: Those that are vibration: a list, or each name to its own `unit` and `full_scale`. By default they are found.
    channels: Annotated[dict[str, Calibration], BeforeValidator(_by_channel)] = {}
    #: The channel of pulses, pulse times or rpm.
    tachometer: str | None = None
    #: Its pulses for each turn of this bearing's shaft.
    pulses_per_revolution: float | None = Field(None, gt=0)
    #: The band of `velocity_rms`.
    velocity_band_hz: Band = (10.0, 1000.0)
    #: The band of `band_rms`.
    acceleration_band_hz: Band | None = None
    #: The band of the `envelope_` features: by default from 500 Hz, or from an eighth of a lower sample rate than 4
    #: kHz.
    envelope_band_hz: Band | None = None

    def calibration(self, of_channel: Calibration | None) -> Calibration:
        """Return these settings, with a channel's own in their place."""
        own = of_channel or Calibration()
        return Calibration(unit=own.unit or self.unit, full_scale=own.full_scale or self.full_scale)

    @property
    def known_orders(self) -> Orders | None:
        if self.geometry:
            return Orders.of(**self.geometry.model_dump())
        return Orders(**self.orders.model_dump()).checked() if self.orders else None

    @model_validator(mode="after")
    def _check_orders(self) -> Self:
        if self.known_orders and self.geometry and self.orders:
            raise ValueError("give the geometry or the orders, but not both")
        return self


class Recorded(Mounted):
    """All that it takes to read and diagnose one file."""

    #: For channels that have no rate of their own and no clock.
    sample_rate_hz: float | None = Field(None, gt=0)


class Snapshots(Recorded):
    """Raw waveforms. A bare path stands for `{folder: path}`."""

    #: Where the recordings are.
    folder: str
    #: A table that lists them, if their paths do not say whose they are and when.
    manifest: str | None = None
    #: Each name to its own values of the keys from `unit` to `envelope_band_hz`.
    bearings: dict[Name, Mounted] = {}

    def of(self, bearing: str) -> Self:
        """Return these settings, with a bearing's own in their place."""
        own = next((own for name, own in self.bearings.items() if bare(name) == bare(bearing)), Mounted())
        given = own.model_fields_set | ({"geometry", "orders"} if own.known_orders else set())
        return self.model_copy(update={name: getattr(own, name) for name in given} | {"bearings": {}})

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"folder": value} if isinstance(value, str) else value


class Bins(Section):
    """IEC 61400-25-6: measurements are compared only at like duty. Those outside the edges are not used."""

    #: Compare measurements only within bins, such as `{power: [500, 1000, 2100]}`. By default they are scaled to like
    #: duty.
    edges: dict[
        Literal["power", "speed", "load"], Annotated[list[float], Field(min_length=2), AfterValidator(sorted)]
    ] = {}
    #: How long the duty must have been in its bin, by the table's own rows.
    dwell_s: float = Field(0.0, ge=0)


class Limit(Section):
    """On every channel of a signal, in mm/s for a velocity and otherwise in g."""

    signal: Literal["velocity_rms", "band_rms", "rms", "peak"]
    watch: float = Field(gt=0)
    act: float = Field(gt=0)
    bearing: str | None = None

    def covers(self, column: str) -> bool:
        return column == self.signal or column.startswith(f"{self.signal}_")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.act <= self.watch:
            raise ValueError("act must be above watch")
        return self


class Vibration(Table):
    snapshots: Snapshots | None = None
    #: A canonical name to your column, or to `{column, unit}`.
    columns: Columns = {}
    #: For files with bearings side by side: each name to its own `columns`.
    bearings: dict[Name, Columns] = {}
    #: The unit's name, where the data give none.
    unit: str | None = None
    #: The day from which ages count.
    installed: Moment | None = None
    #: For a test rig: each unit's last row is its failure.
    run_to_failure: bool = False
    #: Except for these units.
    still_running: Names = []
    bins: Bins = Bins()
    #: The limit for `watch`, as a multiple of the bearing's early level.
    watch_ratio: float = Field(1.4, gt=1)
    #: The same for `act`.
    act_ratio: float = Field(2.0, gt=1)
    #: A list of absolute limits, in mm/s for a velocity and otherwise in g.
    limits: Annotated[list[Limit], BeforeValidator(as_list)] = []
    #: The silence that makes `no_data`.
    stale_days: float = Field(45, gt=0)

    def _has_source(self) -> bool:
        return bool(self.files or self.sql or self.snapshots)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.act_ratio <= self.watch_ratio:
            raise ValueError("act_ratio must be above watch_ratio")
        return self


class LifePolicy(Section):
    """What stands in for recorded failures, and how far ahead a life is stated."""

    #: Vibration at the end of life, as a multiple of the early level. With 3 failures the state index learns its own.
    failure_ratio: float = Field(5.0, gt=1)
    #: The prior, with under 3 failures.
    weibull_shape: float = Field(1.5, gt=0)
    #: By default the failures' own, or else 20 years.
    weibull_scale_h: float | None = Field(None, gt=0)
    #: No life beyond this is stated.
    forecast_days: float = Field(365, gt=0)
