"""Clean one turbine's rows, in partitions of a month, so that a night cleans only the months that have changed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import Notes, Record
from bearingwatch.features.alignment import align_readings
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.features.months import Month, cuts, month_start_us
from bearingwatch.quality.findings import Finding, count, to_json
from bearingwatch.quality.flags import Production, Usual
from bearingwatch.quality.survey import Extent
from bearingwatch.quality.unit_checks import figures_after, figures_of, pool_figures
from bearingwatch.quality.zero_fills import without_zero_fills
from bearingwatch.site.schema import Scada
from bearingwatch.site.tables import DAY, DAY_US, bearings_among, microseconds, temperature_column
from bearingwatch.storage.file_cache import key_of

#: A file's key, and its spelling of the turbine's name.
File = tuple[str, str]
Files = list[File]
Read = Callable[[Files, int], pd.DataFrame]

#: A row's flags read this far back.
_LEAD_IN_US = 14 * DAY_US
#: Months since January 1970 that lie before and after any record.
_EARLIEST, _LATEST = -1_000_000, 1_000_000


class _Partition(NamedTuple):
    """The months from `first` and before `after`, by their numbers."""

    first: int
    after: int


@dataclass(frozen=True)
class Cleaner:
    unit: str
    signals: list[str]
    scada: Scada
    rated_kw: float | None
    cutoff: pd.Timestamp | None
    retired: bool

    def record(self, raw: Exports, files: Files) -> Record:
        """Name and key the turbine's partitions. They follow from the rows alone, however the files divide those.

        A partition is cleaned in the light of those before it, so its key holds theirs.
        """
        settings = self.scada.model_dump(exclude={"files", "sql", "credentials"})
        key = key_of(self.unit, self.signals, settings, self.rated_kw, self.cutoff, self.retired)
        if self.scada.long:  # its signals have their own stamps, so no moment is sure to lie between two rows
            whole = partial(
                self._clean_after, raw.rows, dict.fromkeys(files, _LATEST), [_Partition(_EARLIEST, _LATEST)]
            )
            return Record({"rows": key_of(key, files)}, whole, summarise)

        by_file = {(file, name): [Month(*one) for one in raw.notes[file]["months"][name]] for file, name in files}
        months = sorted(chain(*by_file.values()), key=lambda month: month.number)
        edges = [_EARLIEST, *([] if self.cutoff or self.retired else cuts(months)), _LATEST]
        partitions, keys = [_Partition(*pair) for pair in pairwise(edges)], {}
        for partition in partitions:
            own = [month for month in months if partition.first <= month.number < partition.after]
            key = keys[str(np.datetime64(own[0].number, "M"))] = key_of(key, partition, own)
        last_months = {file: own[-1].number for file, own in by_file.items()}
        return Record(keys, partial(self._clean_after, raw.rows, last_months, partitions), summarise)

    def as_read(self, raw: Exports, files: Files, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """Return the ordered rows from `since` on, with none flagged. No-data codes and zero fills are empty."""
        if since is None:
            rows = self._in_service(self._order(raw.rows(files))[0])
        else:
            start = (since - DAY).value // 1000
            recent = [(file, name) for file, name in files if raw.notes[file]["spans"][name][1] >= start]
            rows = raw.rows(recent or files, -np.inf if self.scada.long else start)
            rows = self._order(rows if self.scada.long else rows[rows["time"] >= since - DAY])[0]
            rows = rows[rows["time"] >= since]
        return without_zero_fills(rows)[["time", *self.signals]].replace([np.inf, -np.inf], np.nan)

    def _order(
        self, rows: pd.DataFrame, counted_us: tuple[int, int] | None = None
    ) -> tuple[pd.DataFrame, list[Finding]]:
        if self.scada.long:
            return align_readings(self.unit, rows, self.signals, self.scada, self.cutoff)
        rows = rows.reindex(columns=["time", *self.signals])
        return order_rows(self.unit, rows, self.scada.stamp, self.cutoff, self.scada.step_s, counted_us=counted_us)

    def _in_service(self, ordered: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows before a turbine was built. Among tags, it had its columns all along."""
        if self.scada.tags and (start := ordered[["power", "rotor_speed"]].first_valid_index()):
            return ordered.iloc[start:].reset_index(drop=True)
        return ordered

    def _clean_after(
        self, read: Read, last_months: dict[File, int], partitions: list[_Partition], kept: list[Notes]
    ) -> Iterator[tuple[pd.DataFrame | None, Notes]]:
        """Yield the table and the notes of each partition after those whose notes are `kept`."""
        earlier, rest = list(kept), partitions[len(kept) :]
        files = [file for file, month in last_months.items() if month >= rest[0].first - 1]
        rows = read(files, month_start_us(rest[0].first) - _LEAD_IN_US)
        for partition in rest:
            table, notes = self._clean(rows, partition, earlier)
            earlier.append(notes)
            yield table, notes

    def _clean(
        self, rows: pd.DataFrame, partition: _Partition, earlier: Sequence[Notes]
    ) -> tuple[pd.DataFrame | None, Notes]:
        """Return one partition's clean table, or None where there is no turbine to watch, and its notes."""
        start_us, end_us = map(month_start_us, partition)
        time = microseconds(rows["time"])  # a row at the very end tells how long the one before it lasted
        rows = rows[(time >= start_us - _LEAD_IN_US) & (time <= end_us)]
        ordered, findings = self._order(rows, (start_us, end_us))
        ordered = ordered if earlier else self._in_service(ordered)
        lead_in, after = microseconds(ordered["time"]).searchsorted([start_us, end_us])
        ordered, own = ordered.iloc[:after], ordered.iloc[lead_in:after]
        turning = ["rotor_speed", *map(temperature_column, bearings_among(self.signals))]
        if not earlier and self.scada.tags and own[turning].isna().all(axis=None):
            return None, {"findings": to_json(count(self.unit, "", "not_a_turbine", own["time"]))}
        if self.retired or own.empty:
            return None, {"findings": to_json(count(self.unit, "", "retired", own["time"]))}

        usual = Usual.of([Production(*notes["production"]) for notes in earlier])
        table, flagged = clean(self.unit, ordered, self.rated_kw, usual, lead_in)
        readings, stated = without_zero_fills(own), {name for name, one in self.scada.signals.items() if one.unit}
        before = earlier[-1]["figures"] if earlier else {}
        return table, {
            "findings": to_json([*findings, *flagged]),
            "rows_read": len(own),
            "figures": figures_after(before, readings, stated, usual) if usual else figures_of(readings, stated),
            "extent": Extent.of(own, table).model_dump(mode="json"),
            "production": Production.of(readings) if partition.after != _LATEST else None,
        }


def summarise(partitions: Sequence[Notes]) -> Notes:
    """Return the notes of a whole record, from those of its partitions in order."""
    extents, rows_read = ([notes[name] for notes in partitions] for name in ("extent", "rows_read"))
    return {
        "findings": [found for notes in partitions for found in notes["findings"]],
        "rows_read": sum(rows_read),
        "figures": pool_figures([notes["figures"] for notes in partitions], rows_read),
        "extent": extents[-1] | {"start": extents[0]["start"], "rows": sum(extent["rows"] for extent in extents)},
    }
