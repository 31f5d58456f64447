"""What a site file may say."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from bearingwatch.errors import InputError, suggest
from bearingwatch.redaction import Credentials, keep_secret
from bearingwatch.site.costs import DEFAULT, Costs
from bearingwatch.site.fatigue import Fatigue, GreaseSamples
from bearingwatch.site.indicators import Indicators
from bearingwatch.site.operation import Retention, Webhook
from bearingwatch.site.outlook import OutlookSettings
from bearingwatch.site.sections import Moment, Name, Names, Section, Signal, Table, TimeColumn, as_list
from bearingwatch.site.tables import CONDITIONS, EventKind, TaskKind, bearings_among, temperature_column
from bearingwatch.site.units import conversion
from bearingwatch.site.vibration import LifePolicy, Vibration

STAND_INS = {"rotor_speed": "generator_speed", "ambient_temperature": "nacelle_temperature"}
#: Most greases and oils age quickly above this.
_LIMIT_C = 100.0
#: A main bearing turns slowly and runs cool: 80 °C is the top of the range in Yucesan and Viana's fatigue model.
_MAIN_LIMIT_C = 80.0
#: A winding of insulation class F may run at 155 °C.
_OTHER_LIMIT_C = 150.0


class Bearing(Signal):
    #: A `main` bearing, or one so named, gets the fatigue model. `other`, such as oil, gets a status and no life.
    kind: str | None = None
    #: The day from which its age counts.
    installed: Moment | None = None
    #: Half an hour at this is `act`, whatever any model says: by default 100, or 80 for `main` and 150 for `other`.
    limit_c: float | None = Field(None, gt=0, le=180)
    #: The `temperatures` or bearings that share its surroundings. With them, smaller faults show and causes are told
    #: apart.
    neighbours: Names = []

    @property
    def is_bearing(self) -> bool:
        return (self.kind or "").casefold() != "other"


class Temperature(Signal):
    """One that is read as a neighbour, and has no status of its own."""

    #: What it measures.
    kind: Literal["oil", "coolant", "nacelle", "winding"] | None = None


class ScadaColumns(Section):
    turbine: str | None = None
    time: TimeColumn = "time"
    wind_speed: Signal = Signal()
    power: Signal = Signal()
    rotor_speed: Signal = Signal()
    ambient_temperature: Signal = Signal()
    # These stand in for the two above.
    generator_speed: Signal | None = None
    nacelle_temperature: Signal | None = None

    @model_validator(mode="after")
    def _check_stand_ins(self) -> Self:
        for driver, stand_in in STAND_INS.items():
            if getattr(self, stand_in) and getattr(self, driver).column:
                raise ValueError(f"{stand_in} stands in for {driver}, so give only one of them")
        return self

    def of(self, condition: str) -> Signal:
        return getattr(self, STAND_INS.get(condition, condition)) or getattr(self, condition)


class Long(Section):
    """The columns of a table with one row a reading."""

    #: In a table with one row a reading: the column that names the signal.
    tag: str = "tag"
    #: The column of readings.
    value: str = "value"
    #: The column of quality codes.
    quality: str | None = None
    #: The codes of the readings that are used.
    good: Names = ["good", "ok", "192"]  # OPC's code
    #: For a historian that stores only changes: the longest that a value stands.
    hold_s: float | None = Field(None, gt=0)

    @field_validator("good", mode="before")
    @classmethod
    def _from_booleans(cls, value: Any) -> Any:
        return [str(one) if isinstance(one, bool) else one for one in as_list(value)]


class Scada(Table):
    #: Which end of its averaging period a row's time is.
    stamp: Literal["start", "end"] = "start"
    #: The averaging period. By default it is found from the stamps.
    step_s: float | None = Field(None, gt=0, le=3600)
    #: How a column's name, or a long table's tag, holds the turbine and the signal, as in `"{turbine}.{signal}"`.
    tags: str | None = None
    long: Long | None = None
    #: Your column for each, or for a signal `{column, unit}`. `time` may be `[date, time of day]`. The last two stand
    #: in for the rotor's speed and the ambient temperature.
    columns: ScadaColumns = ScadaColumns()
    #: Turns of the generator to one of the rotor, where `generator_speed` is read.
    gear_ratio: float = Field(100.0, gt=0)
    #: A list of names, or each name to its column or to these keys. By default, every `<name>_temperature` column.
    bearings: dict[Name, Bearing] = {}
    #: Further temperatures, which serve as neighbours and get no status.
    temperatures: dict[Name, Temperature] = {}

    @field_validator("bearings", "temperatures", mode="before")
    @classmethod
    def _from_names(cls, value: Any) -> Any:
        return dict.fromkeys(map(str, value)) if isinstance(value, list) else value

    @field_validator("tags")
    @classmethod
    def _check_tags(cls, tags: str | None) -> str | None:
        if tags and sorted(re.findall(r"{[^}]*}?|}", tags)) not in (["{signal}"], ["{signal}", "{turbine}"]):
            raise ValueError("it must hold {signal} and may hold {turbine}, each once, as in '{turbine}.{signal}'")
        return tags

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        if "ambient" in (known := self.bearings | self.temperatures):
            raise ValueError("a bearing or a temperature cannot be named 'ambient'")
        for name in self.bearings.keys() & self.temperatures.keys():
            raise ValueError(
                f"'{name}' is under both bearings and temperatures; either can be a neighbour, so keep one"
            )
        for name, bearing in self.bearings.items():
            others = [other for other in known if other not in (name, "bearing")]
            for neighbour in bearing.neighbours:
                if neighbour not in others:
                    hint = suggest(neighbour, others) if others else "Add it under scada.temperatures."
                    raise ValueError(f"'{neighbour}' cannot be a neighbour of {name}. {hint.rstrip('.')}")
                if (known[neighbour].column or "").casefold() == (bearing.column or name).casefold():
                    raise ValueError(f"{name} and its neighbour {neighbour} read the same column")
        for name, signal in self.signals.items():
            conversion(name, signal.unit)
        return self

    @property
    def signals(self) -> dict[str, Signal]:
        """Every mapped signal, by its canonical name."""
        temperatures = {temperature_column(name): spec for name, spec in (self.bearings | self.temperatures).items()}
        return {name: self.columns.of(name) for name in CONDITIONS} | temperatures

    def watched(self, columns: Iterable[str]) -> list[str]:
        """Return the names of the temperatures among these canonical columns that get a status."""
        return [name for name in bearings_among(columns) if name not in self.temperatures]


class EventColumns(Section):
    unit: str | None = None
    bearing: str | None = None
    time: TimeColumn | None = None
    age_h: Signal | None = None
    end: TimeColumn | None = None
    event: str = "event"
    note: str | None = None


class Events(Table):
    #: Your column for each. `time` and `end` may be `[date, time of day]`.
    columns: EventColumns = EventColumns()
    #: The turbine, for a log that names none.
    unit: str | None = None
    #: The event where no phrase is found and the row has an end, such as `stop` for a status log.
    with_end: EventKind | None = None
    #: An entry with no end lasts until its turbine's next one.
    until_next: bool = False
    #: Your name for a component to a bearing, a list of them, or `[]`.
    components: dict[str, Names] = {}
    #: A phrase to an event, a list of them, or `[]`. One that is only part of a remark can give only `stop`, `message`
    #: or `[]`.
    words: dict[str, Annotated[list[EventKind], BeforeValidator(as_list)]] = {}
    #: The event where no phrase is found, such as `remark`. Without it, such entries are an error.
    otherwise: Annotated[list[EventKind], BeforeValidator(as_list)] | None = None

    @field_validator("words", mode="before")
    @classmethod
    def _from_comments(cls, words: Any) -> Any:
        """Accept a draft's `words`, under which every line is still a comment."""
        return {} if words is None else words


class Training(Section):
    #: Of every random choice.
    seed: int = Field(0, ge=0, lt=2**31)
    #: The share by which a candidate must beat the champion.
    margin: float = Field(0.02, ge=0, lt=1)
    #: Optuna's trials for each family, in place of the full budget's.
    trials: int | None = Field(None, ge=1)
    #: These are kept out of training.
    days_before_failure: int = Field(60, ge=0)
    #: Days of new data between full tunings.
    retune_days: int = Field(30, ge=0)
    #: Days of new data between refits of the temperature models: by default 0, or 7 with three years of data.
    refit_days: int | None = Field(None, ge=0)
    #: Lightning's. Only the CPU has been tested.
    accelerator: Literal["cpu", "gpu", "cuda", "mps", "auto"] = "cpu"
    #: One device a fit: these networks are too small to gain from more. A list gives its index.
    devices: Annotated[int, Field(ge=1, le=1)] | Annotated[list[int], Field(min_length=1, max_length=1)] = 1
    #: Further arguments of Lightning's `Trainer`.
    trainer: dict[str, Any] = {}
    #: By task, a name to a class's dotted path, or to `null` to turn it off.
    families: dict[TaskKind, dict[Name, str | None]] = {}


class Alerts(Section):
    #: The false `watch` alerts allowed on each bearing.
    false_alarms_per_year: float = Field(0.5, gt=0, le=6)
    #: The limit for `watch` is never lower, if you set this. By default, a quiet bearing's may be.
    min_watch_k: float = Field(1.25, gt=0)
    #: The limit for `act` is never lower.
    min_act_k: float = Field(2.5, gt=0)
    #: The rise at which the health index is 1. A monitor that could not see it gives `too_noisy`.
    limit_k: float = Field(10.0, gt=0)
    #: The operating days that make a new normal.
    learning_days: int = Field(21, ge=7)
    #: The silence that makes `no_data`.
    stale_days: int = Field(2, ge=1)
    #: The days with none that could be judged, as in a stop, that make `no_data`.
    unjudged_days: int = Field(14, ge=1)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_act_k <= self.min_watch_k:
            raise ValueError("min_act_k must be above min_watch_k")
        return self


class Site(Section):
    """One farm of one turbine type, or one test rig."""

    #: Names the result folder, the MLflow experiment and the registered models.
    name: Name
    #: Labels the results as simulated.
    simulated: bool = False
    #: What `files` are relative to, from the site file's folder. `--data` replaces it.
    data_dir: Path = Path()
    #: Nothing from this date on is used to fit, tune or gate.
    train_until: Moment | None = None
    #: With `auto`, the results are for the end of the data, and a feed that stops is noticed. `data_end` is for a
    #: closed record, which is never stale. With `clock` they are for the present.
    now: Literal["auto", "data_end", "clock"] = "auto"
    #: The time to the next visit: for `p_failure`, the plan, and announcing a regreasing.
    horizon_days: float = Field(30, gt=0)
    #: The end of the training period that only the gate sees; at most a quarter of it.
    holdout_days: int = Field(60, ge=1)
    #: With `manual`, you move the `champion` alias yourself.
    promotion: Literal["auto", "manual"] = "auto"
    #: Turbines that are out of service, and leave the list.
    retired: Names = []
    #: The turbines' signals. A site needs this, `vibration` or both.
    scada: Scada | None = None
    #: Tables of vibration features, or raw recordings.
    vibration: Vibration | None = None
    #: The maintenance log: one table, or a list of them.
    events: Annotated[list[Events], BeforeValidator(as_list)] = []
    #: The main bearings' grease samples.
    grease: GreaseSamples | None = None
    #: Laboratory values, debris counts or a vibration system's trends: one table, or a list of them.
    indicators: Annotated[list[Indicators], BeforeValidator(as_list)] = []
    #: They give each alert a plan. All are in one currency.
    costs: Costs | None = None
    #: How models are tuned and gated.
    training: Training = Training()
    #: How temperatures are judged.
    alerts: Alerts = Alerts()
    #: What stands in for recorded failures in a life from vibration.
    life: LifePolicy = LifePolicy()
    #: The main bearing's data. The defaults are a 1.5 MW reference case, and the results list those that were assumed.
    fatigue: Fatigue = Fatigue()
    #: What refines the replacements to budget for.
    outlook: OutlookSettings = OutlookSettings()
    #: How much of the past MLflow keeps.
    retention: Retention = Retention()
    #: Where changes of status are sent.
    webhook: Webhook | None = None
    #: Where people reach `serve` or a copy of the results, for the webhook's links.
    report_url: str = Field("", pattern=r"^((https?|file)://\S+)?$")
    #: The address of a Dask scheduler.
    scheduler: str | None = None
    #: Whether result CSVs start with the mark that Excel needs. By default, those that are not ASCII do.
    csv_bom: bool | None = None

    _path: Path = PrivateAttr(Path("site.yml"))
    _credentials: Credentials = PrivateAttr(default_factory=Credentials)

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if self.scada is None and self.vibration is None:
            raise ValueError("a site needs `scada` or `vibration`")
        known = [DEFAULT, *self.scada.bearings] if self.scada and self.scada.bearings and not self.vibration else []
        for name in self.costs.bearings if self.costs and known else ():
            if name.casefold() not in map(str.casefold, known):
                raise ValueError(
                    f"costs.bearings names '{name}', which is no bearing. {suggest(name, known).rstrip('.')}"
                )
        return self

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def folder(self) -> Path:
        """The folder that `files` are relative to."""
        return (self._path.parent / self.data_dir.expanduser()).resolve()

    @property
    def rated_power_kw(self) -> float | None:
        """Only if the site file gives it."""
        turbine = self.fatigue.turbine
        return turbine.rated_power_kw if "rated_power_kw" in turbine.model_fields_set else None

    @property
    def needs_credentials(self) -> bool:
        tables = (self.scada, self.vibration, self.grease, *self.events, *self.indicators)
        return any(table and table.credentials for table in tables)

    def with_credentials(self, credentials: Mapping[str, Any]) -> Self:
        site = self.model_copy()
        site._credentials = Credentials(credentials)
        return site

    def with_credentials_of(self, other: "Site") -> Self:
        return self.with_credentials(other._credentials)

    def credentials(self, table: Table) -> dict[str, Any]:
        """Return the entry that a table names. From then on its secrets are kept out of every message."""
        if table.credentials is None:
            return {}
        if not isinstance(entry := self._credentials.get(table.credentials), dict):
            cause = f"names the credentials '{table.credentials}', which were not found."
            raise InputError(
                self.path, cause, "Add their keys and values to conf/local/credentials.yml in the workspace."
            )
        keep_secret(entry)
        return entry

    def bearing(self, name: str) -> Bearing:
        return (self.scada.bearings if self.scada else {}).get(name, Bearing())

    @property
    def timezone(self) -> str:
        """The one in which people at the site give a time."""
        return spec.timezone if (spec := self.scada or self.vibration) else "UTC"

    @property
    def temperatures(self) -> list[str]:
        """The names of those that get no status."""
        return list(self.scada.temperatures) if self.scada else []

    @property
    def stale_days(self) -> float | None:
        """The age at which the site's newest data are stale; None for a closed record."""
        if self.now == "data_end":
            return None
        return self.vibration.stale_days if self.vibration and not self.scada else self.alerts.stale_days

    def limit_c(self, bearing: str) -> float:
        """Return a bearing's absolute limit, °C."""
        spec = self.bearing(bearing)
        if spec.limit_c is not None:
            return spec.limit_c
        if self.main_bearings([bearing]):
            return _MAIN_LIMIT_C
        return _LIMIT_C if spec.is_bearing else _OTHER_LIMIT_C

    def neighbours(self, bearing: str) -> list[str]:
        """Return the canonical columns of a bearing's neighbours."""
        return list(map(temperature_column, dict.fromkeys(self.bearing(bearing).neighbours)))

    def meaning(self, signals: Iterable[str]) -> list[object]:
        """Return the column and the unit that each of these canonical SCADA signals is read from."""
        mapped = {name: (self.scada.signals if self.scada else {}).get(name, Signal()) for name in signals}
        return [[(one.column or name).casefold(), conversion(name, one.unit)] for name, one in mapped.items()]

    def main_bearings(self, bearings: Iterable[str]) -> list[str]:
        """Return those of the SCADA's bearings that are of the kind `main`, or so named."""
        kinds = {name: spec.kind for name, spec in self.scada.bearings.items()} if self.scada else {}
        return [name for name in bearings if (kinds.get(name) or name).casefold() == "main"]

    def skipped_tasks(self, bearings: Iterable[str]) -> dict[str, str]:
        """Return the tasks that the site's data do not allow, each with what it needs."""
        skipped = {} if self.scada else dict.fromkeys(("thermal", "health"), "`scada`")
        skipped |= {} if self.vibration else {"life": "`vibration`"}
        return skipped | ({} if self.main_bearings(bearings) else {"fatigue": "a main bearing in `scada`"})

    def located(self, path: Path, data_dir: Path | None = None) -> Self:
        """Return this site as read from `path`, optionally with its data in another folder."""
        site = self.model_copy(update={"data_dir": data_dir.expanduser().resolve()} if data_dir else {})
        site._path = path
        return site
