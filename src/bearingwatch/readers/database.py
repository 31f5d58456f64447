"""Run the user's SQL query as it is written, with a limit on how long the database may keep us waiting."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Any, Self

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import PIECE_CELLS
from bearingwatch.redaction import describe, keep_secret
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Sql, Table

#: What `:since` is when every row is wanted. No earlier time is read from any source.
START = datetime(1990, 1, 1)

_EXTRAS = {"psycopg": "'bearingwatch[postgresql]'", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}
#: A text, a quoted name, a comment, or else a colon.
_TOKEN = re.compile(r"""(?s)'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/|(?P<since>(?<![:\w]):since\b)|:""")
_LONGEST_LOCK_S = 30
#: By dialect, what makes the server itself give up on a lock, so that no query is left waiting there.
_LOCK_LIMITS = {
    "postgresql": "SET LOCAL lock_timeout = '{}s'",
    **dict.fromkeys(("mysql", "mariadb"), "SET SESSION lock_wait_timeout = {}"),
}


def statement(text: str, since: datetime) -> Any:
    """Return the query for SQLAlchemy, with `:since` bound and every other colon left to the database."""
    import sqlalchemy as sa

    escaped = _TOKEN.sub(lambda token: token["since"] or token[0].replace(":", r"\:"), text.strip().rstrip(";"))
    bound = [sa.bindparam("since", since, sa.DateTime)] if has_since(text) else []
    return sa.text(escaped).bindparams(*bound)


def has_since(text: str) -> bool:
    return any(token["since"] for token in _TOKEN.finditer(text))


@dataclass(frozen=True)
class Query:
    """A query and its database. Nothing is ever committed."""

    url: Any = field(repr=False)
    text: str
    timeout_s: float

    @classmethod
    def of(cls, site: Site, table: Table, sql: Sql) -> Self:
        return cls(_url(site, table, sql), sql.query, sql.timeout_s)

    def __str__(self) -> str:
        return repr(self.url.set(query={}))  # which hides the password

    def fetch(self, since: datetime = START) -> Iterator[pd.DataFrame]:
        """Yield the rows in at least one piece, under the query's own names. Raises `InputError`.

        Drivers share no way to time out, so the database is asked from a thread that can be left behind.
        """
        pieces: Queue[pd.DataFrame | Exception | None] = Queue(1)
        given_up = Event()
        Thread(target=_hand_over, args=(self._pieces(since), pieces, given_up), daemon=True).start()
        try:
            while (piece := pieces.get(timeout=self.timeout_s)) is not None:
                if isinstance(piece, Exception):
                    raise piece
                yield piece
        except Empty:
            remedy = "See whether the database is busy or its table locked. For a slow query, raise sql.timeout_s."
            raise InputError(f"sql in {self}", f"gave no answer in {self.timeout_s:g} s.", remedy) from None
        finally:
            given_up.set()

    def _pieces(self, since: datetime) -> Generator[pd.DataFrame, None, None]:
        import sqlalchemy as sa

        try:
            with sa.create_engine(self.url, poolclass=sa.NullPool).connect() as connection:
                if limit := _LOCK_LIMITS.get(connection.dialect.name):
                    connection.exec_driver_sql(limit.format(max(int(min(self.timeout_s, _LONGEST_LOCK_S)), 1)))
                with connection.execution_options(stream_results=True).execute(statement(self.text, since)) as result:
                    names, is_first = list(result.keys()), True
                    size = PIECE_CELLS // 4 // len(names)  # a cell in Python takes four times the room
                    while (rows := result.fetchmany(size)) or is_first:
                        table = pd.DataFrame.from_records(rows, columns=range(len(names)), coerce_float=True)
                        yield table.set_axis(names, axis=1)
                        is_first = False
        except (ImportError, sa.exc.NoSuchModuleError) as error:
            driver = getattr(error, "name", None) or f"a driver for {self.url.drivername}"
            cause = f"needs {driver}, which is not installed."
            raise InputError(f"sql in {self}", cause, f"pip install {_EXTRAS.get(driver, driver)}") from None
        except (sa.exc.SQLAlchemyError, OSError, ValueError) as error:
            cause = f"cannot be fetched ({describe(getattr(error, 'orig', error))})."
            remedy = "Check sql.query, the database's address and password, and that it is up."
            raise InputError(f"sql in {self}", cause, remedy) from None


def _hand_over(pieces: Generator[pd.DataFrame, None, None], queue: Queue[Any], given_up: Event) -> None:
    """Put each piece on the queue, and then None or the error, for as long as they are wanted."""

    def put(item: object) -> bool:
        while not given_up.is_set():
            with suppress(Full):
                queue.put(item, timeout=1)
                return True
        return False

    try:
        if all(map(put, pieces)):
            put(None)
    except Exception as error:
        put(error)
    finally:
        pieces.close()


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
