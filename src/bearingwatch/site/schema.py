"""What a site file may say."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from bearingwatch.site.fatigue import Fatigue, GreaseSamples
from bearingwatch.site.operation import Retention, Webhook
from bearingwatch.site.sections import Moment, Name, Names, Section, Signal, Table, TimeColumn, as_list
from bearingwatch.site.tables import CONDITIONS, EventKind, TaskKind, temperature_column
from bearingwatch.site.units import conversion
from bearingwatch.site.vibration import LifePolicy, Vibration


class Bearing(Signal):
    kind: str | None = None
    installed: Moment | None = None
    #: The temperature that is `act` whatever any model says. Most greases and oils age quickly above it.
    limit_c: float = Field(100.0, gt=0, le=180)


class ScadaColumns(Section):
    turbine: str | None = None
    time: TimeColumn = "time"
    wind_speed: Signal = Signal()
    power: Signal = Signal()
    rotor_speed: Signal = Signal()
    ambient_temperature: Signal = Signal()


class Scada(Table):
    stamp: Literal["start", "end"] = "start"
    columns: ScadaColumns = ScadaColumns()
    bearings: dict[Name, Bearing] = {}

    @field_validator("bearings", mode="before")
    @classmethod
    def _from_names(cls, value: Any) -> Any:
        return dict.fromkeys(map(str, value)) if isinstance(value, list) else value

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        if "ambient" in self.bearings:
            raise ValueError("a bearing cannot be named 'ambient'")
        for name, signal in self.signals.items():
            conversion(name, signal.unit)
        return self

    @property
    def signals(self) -> dict[str, Signal]:
        """Every mapped signal, by its canonical name."""
        conditions = {name: getattr(self.columns, name) for name in CONDITIONS}
        return conditions | {temperature_column(name): spec for name, spec in self.bearings.items()}


class EventColumns(Section):
    unit: str | None = None
    bearing: str | None = None
    time: TimeColumn | None = None
    age_h: Signal | None = None
    end: str | None = None
    event: str = "event"
    note: str | None = None


class Events(Table):
    columns: EventColumns = EventColumns()
    unit: str | None = None
    with_end: EventKind | None = None
    components: dict[str, Names] = {}
    words: dict[str, Annotated[list[EventKind], BeforeValidator(as_list)]] = {}
    otherwise: Annotated[list[EventKind], BeforeValidator(as_list)] | None = None


class Training(Section):
    seed: int = Field(0, ge=0, lt=2**31)
    margin: float = Field(0.02, ge=0, lt=1)
    trials: int | None = Field(None, ge=1)
    days_before_failure: int = Field(60, ge=0)
    retune_days: int = Field(30, ge=0)
    accelerator: Literal["cpu", "gpu", "cuda", "mps", "auto"] = "cpu"
    #: One device a fit: these networks are too small to gain from more. A list gives its index.
    devices: Annotated[int, Field(ge=1, le=1)] | Annotated[list[int], Field(min_length=1, max_length=1)] = 1
    families: dict[TaskKind, dict[Name, str | None]] = {}


class Alerts(Section):
    false_alarms_per_year: float = Field(0.5, gt=0, le=6)
    min_watch_k: float = Field(1.25, gt=0)
    min_act_k: float = Field(2.5, gt=0)
    limit_k: float = Field(10.0, gt=0)
    learning_days: int = Field(21, ge=7)
    stale_days: int = Field(2, ge=1)
    unjudged_days: int = Field(14, ge=1)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_act_k <= self.min_watch_k:
            raise ValueError("min_act_k must be above min_watch_k")
        return self


class Site(Section):
    """One farm of one turbine type, or one test rig."""

    name: Name
    simulated: bool = False
    data_dir: Path = Path()
    train_until: Moment | None = None
    now: Literal["data_end", "clock"] = "data_end"
    horizon_days: float = Field(30, gt=0)
    holdout_days: int = Field(60, ge=1)
    promotion: Literal["auto", "manual"] = "auto"
    retired: Names = []
    scada: Scada | None = None
    vibration: Vibration | None = None
    events: Annotated[list[Events], BeforeValidator(as_list)] = []
    grease: GreaseSamples | None = None
    training: Training = Training()
    alerts: Alerts = Alerts()
    life: LifePolicy = LifePolicy()
    fatigue: Fatigue = Fatigue()
    retention: Retention = Retention()
    webhook: Webhook | None = None
    scheduler: str | None = None

    _path: Path = PrivateAttr(Path("site.yml"))

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if self.scada is None and self.vibration is None:
            raise ValueError("a site needs `scada` or `vibration`")
        return self

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def folder(self) -> Path:
        """The folder that `files` are relative to."""
        return (self._path.parent / self.data_dir.expanduser()).resolve()

    def limit_c(self, bearing: str) -> float:
        """A bearing's absolute limit, °C."""
        return (self.scada.bearings if self.scada else {}).get(bearing, Bearing()).limit_c

    def main_bearings(self, bearings: Iterable[str]) -> list[str]:
        """Those of the SCADA's bearings that are of the kind `main`, or so named."""
        kinds = {name: spec.kind for name, spec in self.scada.bearings.items()} if self.scada else {}
        return [name for name in bearings if (kinds.get(name) or name).casefold() == "main"]

    def skipped_tasks(self, bearings: Iterable[str]) -> dict[str, str]:
        """The tasks that the site's data do not allow, each with what it needs."""
        skipped = {} if self.scada else dict.fromkeys(("thermal", "health"), "`scada`")
        skipped |= {} if self.vibration else {"life": "`vibration`"}
        return skipped | ({} if self.main_bearings(bearings) else {"fatigue": "a main bearing in `scada`"})

    def located(self, path: Path, data_dir: Path | None = None) -> Self:
        """This site as read from `path`, optionally with its data in another folder."""
        site = self.model_copy(update={"data_dir": data_dir.expanduser().resolve()} if data_dir else {})
        site._path = path
        return site
