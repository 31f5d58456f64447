"""The pieces from which the sections of a site file are built."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    SecretStr,
    model_validator,
)


def as_list(value: Any) -> Any:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _as_moment(value: Any) -> datetime:
    if not isinstance(value, date):
        try:
            value = datetime.fromisoformat(str(value))
        except ValueError:
            raise ValueError(f"'{value}' is not a date such as 2024-06-30") from None
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone such as UTC or Europe/Paris") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not an encoding such as utf-8, cp1251 or gbk") from None
    return name


def plain_name(name: str) -> str:
    """Check a name that becomes part of folder, model and metric names."""
    if not re.fullmatch(r"\w([\w .-]{0,58}\w)?", name):
        raise ValueError(f"'{name}' must be up to 60 letters, digits, spaces, '.', '-' or '_'")
    return name


Moment = Annotated[datetime, BeforeValidator(_as_moment)]
#: For a value that is stored as JSON and used with pandas.
Timestamp = Annotated[
    pd.Timestamp, PlainValidator(lambda text: pd.Timestamp(text)), PlainSerializer(lambda moment: moment.isoformat())
]
Name = Annotated[str, AfterValidator(plain_name)]
Names = Annotated[list[str], BeforeValidator(as_list)]
#: One column, or a date column and a time-of-day column.
TimeColumn = str | Annotated[list[str], Field(min_length=2, max_length=2)]


def time_columns(column: str | list[str]) -> list[str]:
    return [column] if isinstance(column, str) else column


def keyed_columns(given: Mapping[str, str | list[str]], section: str) -> dict[str, str]:
    """Return each mapped column, with the key of the site file that names it."""
    return {column: f"{section}.{name}" for name, columns in given.items() for column in time_columns(columns)}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Signal(Section):
    """A measured column. A bare name stands for `{column: name}`."""

    column: str | None = None
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Signal) else {"column": value}


class Sql(Section):
    """A query, and where its database is: an SQLAlchemy URL, or the environment variable that holds one."""

    #: A query, in place of `files`.
    query: str = Field(min_length=1)
    #: The database's SQLAlchemy URL.
    url: SecretStr | None = None
    #: Or the environment variable that holds it.
    url_variable: str | None = None
    #: How long the database may take over the first rows, or over the next.
    timeout_s: float = Field(300, gt=0, le=86_400)
    #: Where the query holds `:since`: the days that each run fetches again.
    recent_days: int = Field(7, ge=1, le=3650)
    #: And the days between fetches of all rows.
    refetch_days: float = Field(7, ge=0)


class Table(Section):
    #: A path, a glob, an fsspec address, or a list of them.
    files: Names = []
    sql: Sql | None = None
    #: An entry of `conf/local/credentials.yml`: fsspec's options for `files`, or `con` for `sql`.
    credentials: str | None = None
    #: For stamps without an offset. It is required where SCADA stamps skip or repeat the hour of a clock change.
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    #: Such as `'%d/%m/%Y %H:%M'`. By default it is found from the file.
    time_format: str | None = None
    #: The decimal mark. By default it is found from the file.
    decimal: Literal[".", ","] | None = None
    #: For text that is not UTF-8, UTF-16 or Windows-1252, such as `gbk`.
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not self._has_source():
            raise ValueError("it needs `files` or `sql`")
        if self.sql and self.files:
            raise ValueError("`sql` takes the place of `files`, so give only one of them")
        if self.sql and sum(map(bool, (self.sql.url, self.sql.url_variable, self.credentials))) != 1:
            raise ValueError("name the database once: by sql.url, sql.url_variable or `credentials`")
        return self

    def _has_source(self) -> bool:
        return bool(self.files or self.sql)
