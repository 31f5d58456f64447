"""The rows of an SQL query, in parts by time, so that only the parts that have changed are fetched again.

The database sums up each day's rows. Those sums are the parts' `state`, as size and date are a file's.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import PIECE_CELLS, fold
from bearingwatch.readers.sources import Rows, Source, Unreachable
from bearingwatch.redaction import describe, keep_secret
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Sql, Table

_EXTRAS = {"psycopg": "'bearingwatch[postgresql]'", "psycopg2": "psycopg2-binary"}
_SAMPLE_ROWS = 1000
_PRIMES = 1_000_003, 999_983


class Keys(NamedTuple):
    """Which of a query's columns matter, by folded name."""

    time: str
    #: Those that say what a row is about, such as its turbine.
    names: Sequence[str]
    is_read: Callable[[str], bool]


@dataclass(frozen=True)
class Query(Rows):
    """All of a query's rows, or those of some days."""

    url: Any = field(kw_only=True, repr=False, compare=False)
    text: str = field(kw_only=True, repr=False)
    columns: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    #: The time column with one of its values, and the days as `_day` numbers them. None stands for no time.
    clock: tuple[str, Any] | None = field(default=None, kw_only=True, compare=False)
    days: tuple[Any, ...] = field(default=(), kw_only=True, compare=False)
    #: The first and last time, by which an index can find the rows.
    span: tuple[Any, Any] | None = field(default=None, kw_only=True, compare=False)
    digest: str = field(default="", kw_only=True, compare=False)
    largest: bool = field(default=True, kw_only=True, compare=False)

    def __str__(self) -> str:
        return f"{self.path} in {self.url.set(query={})!r}"

    @property
    def name(self) -> str:
        return self.path.as_posix()

    @property
    def unit_name(self) -> str:
        return ""

    @property
    def state(self) -> tuple[object, ...]:
        return (self.text, self.digest) if self.digest else ()

    @property
    def speaks_for_itself(self) -> bool:
        return self.largest

    def label(self, folder: Path) -> str:
        return self.name

    @property
    def header(self) -> list[str]:
        return list(self.columns)

    def rows(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        import sqlalchemy as sa

        select = sa.select(*(_column(self.columns[position]) for position in positions)).select_from(self.table())
        if self.clock:
            time = _column(self.clock[0])
            within = _day(*self.clock).in_([day for day in self.days if day is not None])
            within = sa.and_(time.between(*self.span), within) if self.span else within
            select = select.where(sa.or_(within, time.is_(None)) if None in self.days else within)
        size, first = PIECE_CELLS // 4 // len(positions), 1  # a cell in Python takes four times the room
        with self.connect() as connection:
            result = connection.execution_options(yield_per=size).execute(select)
            while (rows := result.fetchmany(size)) or first == 1:
                table = pd.DataFrame.from_records(rows, columns=range(len(positions)), coerce_float=True)
                yield table.set_axis(range(first, first + len(rows)))
                first += size

    def table(self) -> Any:
        import sqlalchemy as sa

        return sa.text(self.text.strip().rstrip(";").replace(":", r"\:") + "\n").columns().subquery("q")

    @contextmanager
    def connect(self) -> Iterator[Any]:
        """Nothing is ever committed."""
        import sqlalchemy as sa

        try:
            with sa.create_engine(self.url, poolclass=sa.NullPool).connect() as connection:
                yield connection
        except (ImportError, sa.exc.NoSuchModuleError) as error:
            driver = getattr(error, "name", None) or f"a driver for {self.url.drivername}"
            cause = f"needs {driver}, which is not installed."
            raise InputError(self, cause, f"pip install {_EXTRAS.get(driver, driver)}") from None
        except (sa.exc.SQLAlchemyError, OSError, ValueError) as error:
            remedy = "Check sql.query, the database's address and password, and that it is up."
            raise InputError(self, f"cannot be fetched ({describe(getattr(error, 'orig', error))}).", remedy) from None


def find_queries(site: Site, table: Table, sql: Sql, keys: Keys | None) -> list[Source]:
    """With `keys`, one part for each month, and for each day of the last. Else the whole, which has no `state`."""
    import sqlalchemy as sa

    try:
        query = Query(Path("sql"), url=_url(site, table, sql), text=sql.query)
        with query.connect() as connection:
            result = connection.execute(sa.select(sa.text("*")).select_from(query.table()).limit(_SAMPLE_ROWS))
            query, sample = replace(query, columns=tuple(result.keys())), result.all()
            columns = zip(query.columns, zip(*sample, strict=True), strict=False)
            examples = {name: next((value for value in values if value is not None), None) for name, values in columns}
            return (_parts(connection, query, examples, keys) if keys else []) or [query]
    except InputError as error:
        return [Unreachable(Path("sql"), error=error, pattern="sql")]


def _url(site: Site, table: Table, sql: Sql) -> Any:
    import sqlalchemy as sa

    if sql.url_variable:
        given, origin = os.environ.get(sql.url_variable), f"the environment variable {sql.url_variable}"
    elif sql.url:
        given, origin = sql.url.get_secret_value(), "sql.url"
    else:
        given, origin = site.credentials(table).get("con"), f"`con` of the credentials '{table.credentials}'"
    keep_secret({"url": given})
    try:
        url = sa.make_url(given or "")
    except (sa.exc.ArgumentError, ValueError):
        remedy = "Set it to an SQLAlchemy URL, such as postgresql://user@host/plant."
        raise InputError(site.path, f"{origin} holds no database's address.", remedy) from None
    if url.get_backend_name() != "sqlite" or not url.database or url.database.startswith("file:"):
        return url
    if not (path := site.folder / Path(url.database).expanduser()).is_file():  # SQLite would make it
        raise InputError(path, "does not exist.", f"Correct {origin}; a path is relative to the site's data folder.")
    return url.set(database=str(path))


def _column(name: str) -> Any:
    import sqlalchemy as sa

    return sa.column(sa.quoted_name(name, quote=True))


def _day(name: str, example: Any) -> Any:
    """An expression that is alike for a day's rows, in SQL that every database has."""
    import sqlalchemy as sa

    time, number = _column(name), sa.literal_column
    if isinstance(example, date):
        year, month, day = (sa.extract(part, time) for part in ("year", "month", "day"))
        return sa.cast(year * number("10000") + month * number("100") + day, sa.Integer)
    if isinstance(example, str):
        return sa.func.substring(time, number("1"), number("10"))
    return sa.cast(time.op("/")(number(str(_day_length(example)))), sa.BigInteger)


def _day_length(example: float) -> int:
    """Of epoch times from seconds to nanoseconds. Smaller numbers are days or hours."""
    return next((86_400 * scale for scale in (10**9, 10**6, 10**3, 1) if example > 5e8 * scale), 1)


def _month(day: Any, example: Any) -> str:
    return day[:7] if isinstance(day, str) else str(day // (100 if isinstance(example, date) else 30))


def _clock(name: str, example: Any, dialect: str) -> Any:
    """A whole number that tells apart a day's times. Only SQLite can be asked for it of text that may be no time."""
    import sqlalchemy as sa

    time, number = _column(name), sa.literal_column
    if isinstance(example, date) or (isinstance(example, str) and dialect == "sqlite"):
        return sa.func.coalesce(
            sa.cast(sa.extract("hour", time) * number("60") + sa.extract("minute", time), sa.Integer), 0
        )
    return number("0") if isinstance(example, str) else sa.cast(time, sa.BigInteger) % _PRIMES[1]


def _checksums(name: str, clock: Any) -> list[Any]:
    """In whole numbers, whose sum does not depend on the order. The product shows changes that would cancel."""
    import sqlalchemy as sa

    value = _column(name)
    millionths = sa.cast(sa.case((value.between(-(10**12), 10**12), value * sa.literal_column("1e6"))), sa.BigInteger)
    return [sa.func.count(value), sa.func.sum((millionths % _PRIMES[0]) * ((millionths + clock) % _PRIMES[1] + 1))]


def _parts(connection: Any, query: Query, examples: dict[str, Any], keys: Keys) -> list[Source]:
    """None where the times are of a kind that cannot be split by day."""
    import sqlalchemy as sa

    name = next((name for name in examples if fold(name) == keys.time), "")
    example = examples.get(name)
    if not isinstance(example, date | Number) and not re.match(r"\d{4}-\d\d-\d\d", str(example)):
        return []
    read = [other for other in examples if other != name and keys.is_read(fold(other))]
    summed = [one for one in read if type(examples[one]) is not bool and isinstance(examples[one], Number)]
    summed = [one for one in summed if fold(one) not in keys.names]
    groups = [_day(name, example), *(_column(one) for one in read if one not in summed)]
    clock = _clock(name, example, connection.dialect.name)
    figures = [sa.func.count(), sa.func.sum(clock), *(figure for one in summed for figure in _checksums(one, clock))]
    select = sa.select(sa.func.min(_column(name)), sa.func.max(_column(name)), *groups, *figures)
    days: dict[Any, _Day] = {}
    for row in connection.execution_options(yield_per=10_000).execute(
        select.select_from(query.table()).group_by(*groups)
    ):
        days[row[2]] = days.get(row[2], _Day(row[0], row[1], 0, 0)).including(row, row[2 + len(groups)])

    dated = sorted((day for day in days if day is not None), key=lambda day: (isinstance(day, str), day))
    sound = [day for day in dated if not isinstance(day, str) or re.fullmatch(r"\d{4}-\d\d-\d\d", day)]
    parts: dict[str, list[Any]] = {}
    for day in sound:
        month = _month(day, example)
        parts.setdefault(f"{month}/{day}" if month == _month(sound[-1], example) else month, []).append(day)
    next(iter(parts.values())).extend(sorted(days.keys() - set(sound), key=str))  # to be counted as unreadable
    largest = max(parts, key=lambda label: sum(days[day].rows for day in parts[label]))
    return [
        replace(
            query,
            largest=label == largest,
            path=query.path / label,
            clock=(name, example),
            days=tuple(own),
            span=None if isinstance(example, str) else _span([days[day] for day in own if day is not None]),
            digest=str([days[day].checksum for day in own]),
        )
        for label, own in parts.items()
    ]


class _Day(NamedTuple):
    first: Any
    last: Any
    checksum: int
    rows: int

    def including(self, row: Any, rows: int) -> "_Day":
        """With one more of the day's groups of rows, in whichever order they come."""
        checksum = self.checksum + int.from_bytes(hashlib.sha256(repr(tuple(row)).encode()).digest()[:8])
        if row[0] is None:
            return self._replace(checksum=checksum)
        return _Day(min(self.first, row[0]), max(self.last, row[1]), checksum, self.rows + rows)


def _span(days: Sequence[_Day]) -> tuple[Any, Any]:
    return min(day.first for day in days), max(day.last for day in days)
