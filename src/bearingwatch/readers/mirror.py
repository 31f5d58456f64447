"""Keep a copy of a query's rows, day by day, so that a night fetches and parses only what may have changed."""

import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bearingwatch.readers.database import START, Query, has_since
from bearingwatch.readers.sheets import PIECE_CELLS, fold, plainly_typed
from bearingwatch.readers.sources import Frame, Rows, Source
from bearingwatch.site.sections import Sql
from bearingwatch.site.tables import DAY
from bearingwatch.storage.file_cache import FileCache, key_of

_INDEX, _ROWS, _DAY, _UNDATED = "index", "rows", "day", ""
#: `:since` lies this far before the days that are replaced, since the database's clock may be in any zone.
_MARGIN = 2 * DAY
_TICKS_A_SECOND = (10**9, 10**6, 10**3, 1)


class _Day(BaseModel):
    rows: int = 0
    #: The sum of its rows' hashes, which does not depend on their order.
    checksum: int = 0
    #: The cache's entries that hold its rows.
    entries: list[str] = []


class _Index(BaseModel):
    query: str = ""
    columns: list[str] = []
    #: The positions of the columns that differ from an earlier one of the same name.
    unlike: set[int] = set()
    days: dict[str, _Day] = {}
    fetched_whole_s: float = 0.0


@dataclass(frozen=True)
class Part(Rows):
    """Some days of a query, as they were last fetched."""

    database: str = field(kw_only=True)
    cache: FileCache = field(kw_only=True, compare=False)
    columns: Sequence[str] = field(kw_only=True, compare=False)
    days: Mapping[str, _Day] = field(kw_only=True, compare=False)
    largest: bool = field(kw_only=True, compare=False)

    def __str__(self) -> str:
        return f"{self.name} in {self.database}"

    @property
    def name(self) -> str:
        return self.path.as_posix()

    @property
    def unit_name(self) -> str:
        return ""

    @property
    def state(self) -> tuple[object, ...]:
        return tuple(self.columns), [(day.rows, day.checksum) for day in self.days.values()]

    @property
    def speaks_for_itself(self) -> bool:
        return self.largest

    def label(self, folder: Path) -> str:
        return self.name

    @property
    def header(self) -> list[str]:
        return list(self.columns)

    def rows(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        names, first, gathered = list(map(str, positions)), 1, []
        entries = sorted({entry for day in self.days.values() for entry in day.entries})
        for entry in entries:
            table = self.cache.table(entry, _ROWS)
            own = table[_DAY].isin([name for name, day in self.days.items() if entry in day.entries])
            gathered.append(table.loc[own, names])
            if entry == entries[-1] or sum(rows.size for rows in gathered) > PIECE_CELLS // 2:
                piece, gathered = pd.concat(gathered), []
                yield piece.set_axis(range(first, first + len(piece)))
                first += len(piece)
        if not entries:
            yield pd.DataFrame(columns=names)


def fetch_whole(query: Query) -> Source:
    """Return all the rows of a small table. Raises `InputError`."""
    table = pd.concat(query.fetch(), ignore_index=True)
    columns = _without_copies(list(table), _unlike(table))
    return Frame(Path("sql"), table=table.set_axis(columns, axis=1), first_row=1)


def fetch_parts(query: Query, sql: Sql, time_column: str, cache: FileCache) -> list[Source]:
    """Bring the copy up to date, and return a part for each month and for each day of the last. Raises `InputError`."""
    index, identity = _Index.model_validate(cache.notes(_INDEX) or {}), key_of(str(query), query.text, time_column)
    today = f"{pd.Timestamp.now('UTC'):%Y-%m-%d}"
    latest = max((day for day in index.days if day <= today), default=_UNDATED)
    entries = {entry for day in index.days.values() for entry in day.entries}
    is_usable = index.query == identity and latest != _UNDATED and all(map(cache.notes, entries))
    is_due = not 0 <= time.time() - index.fetched_whole_s < sql.refetch_days * DAY.total_seconds()

    recent = None
    if has_since(query.text) and is_usable and not is_due:
        recent = _fetch(query, pd.Timestamp(latest) - sql.recent_days * DAY, time_column, cache, index)
    if recent is None or recent.columns != index.columns:
        recent = _fetch(query, None, time_column, cache, _Index(query=identity, fetched_whole_s=time.time()))
    cache.put(_INDEX, recent.model_dump(mode="json"), {})
    cache.keep_only({_INDEX, *(entry for day in recent.days.values() for entry in day.entries)})
    return _parts(recent, str(query), today, cache)


def _fetch(query: Query, start: pd.Timestamp | None, time_column: str, cache: FileCache, known: _Index) -> _Index:
    """Return the index with the days from `start` on, or else with all, as the database has them now."""
    first_day = _UNDATED if start is None else f"{start:%Y-%m-%d}"
    since: datetime = START if start is None else (start - _MARGIN).to_pydatetime()
    index = known.model_copy(update={"days": {day: one for day, one in known.days.items() if day < first_day}})
    fetch = uuid.uuid4().hex
    for number, piece in enumerate(query.fetch(since)):
        index.columns, index.unlike = list(piece), index.unlike | _unlike(piece)
        table = pd.DataFrame({str(place): _storable(piece.iloc[:, place]) for place in range(piece.shape[1])})
        clock = next((str(place) for place, name in enumerate(piece) if fold(name) == time_column), None)
        days = _days(table[clock]) if clock else pd.Series(_UNDATED, table.index, "str")
        table, days, entry = table[days >= first_day], days[days >= first_day], f"{fetch}-{number:06}"
        cache.put(entry, True, {_ROWS: table.assign(**{_DAY: days})})
        for name, hashes in _hashes(table).groupby(days):
            day = index.days.setdefault(str(name), _Day())
            day.rows, day.checksum = day.rows + len(hashes), (day.checksum + int(hashes.sum())) % 2**64
            day.entries.append(entry)
    return index


def _storable(column: pd.Series) -> pd.Series:
    column = plainly_typed(column)
    return column.astype("str") if column.dtype == object else column


def _hashes(table: pd.DataFrame) -> pd.Series:
    """Hash the rows. Whole numbers are hashed as floats, which they become in a piece that has a gap."""
    as_floats = {name: "float64" for name, column in table.items() if column.dtype.kind in "iu"}
    return pd.util.hash_pandas_object(table.astype(as_floats), index=False)


def _days(times: pd.Series) -> pd.Series:
    """Return the day of each date, epoch number or ISO text. Any other time is left undated."""
    if times.dtype.kind in "iuf":
        scale = np.select([times > 5e8 * ticks for ticks in _TICKS_A_SECOND], _TICKS_A_SECOND, np.nan)
        times = pd.to_datetime((times / scale).where(times / scale < 9e9) // 1, unit="s")
    if times.dtype.kind == "M":
        days = times.dt.tz_localize(None).dt.floor("D")
        times = days.map({day: f"{day:%Y-%m-%d}" for day in days.dropna().unique()})
    text = times.astype("str").str[:10]
    sound = [day for day in text.dropna().unique() if pd.notna(pd.to_datetime(day, format="%Y-%m-%d", errors="coerce"))]
    return text.where(text.isin([day for day in sound if len(day) == 10]), _UNDATED)


def _unlike(table: pd.DataFrame) -> set[int]:
    names = list(map(fold, table))
    return {
        place
        for place, name in enumerate(names)
        if names.index(name) < place and not table.iloc[:, place].equals(table.iloc[:, names.index(name)])
    }


def _without_copies(columns: Sequence[str], unlike: set[int]) -> list[str]:
    """Rename repeated columns.

    A join repeats its key. A column that only repeats another loses its name, so that it is not read.
    """
    names = list(map(fold, columns))
    return [one if names.index(names[place]) == place or place in unlike else "" for place, one in enumerate(columns)]


def _parts(index: _Index, database: str, today: str, cache: FileCache) -> list[Source]:
    """Split the rows by time. Rows with no time go with the first part, there to be counted as unreadable."""
    dated = sorted(index.days.keys() - {_UNDATED})
    last_month = max((day[:7] for day in dated if day <= today), default="")
    parts: dict[str, dict[str, _Day]] = {}
    for day in dated:
        parts.setdefault(f"{day[:7]}/{day}" if day[:7] == last_month else day[:7], {})[day] = index.days[day]
    parts = parts or {"": {}}
    if _UNDATED in index.days:
        next(iter(parts.values()))[_UNDATED] = index.days[_UNDATED]
    largest = max(parts, key=lambda label: sum(day.rows for day in parts[label].values()))
    columns = _without_copies(index.columns, index.unlike)
    return [
        Part(Path("sql", label), database=database, cache=cache, columns=columns, days=days, largest=label == largest)
        for label, days in parts.items()
    ]
