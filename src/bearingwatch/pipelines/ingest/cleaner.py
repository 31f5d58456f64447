"""Clean one turbine's rows: all of them, or only those after the seam that ends the settled part of a long record."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import Notes, Partition, Seam, Settled
from bearingwatch.features.alignment import align_readings
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.quality.findings import Finding, count, to_json
from bearingwatch.quality.flags import Usual, usual_of
from bearingwatch.quality.survey import Extent
from bearingwatch.quality.unit_checks import figures_after, figures_of
from bearingwatch.quality.zero_fills import without_zero_fills
from bearingwatch.site.schema import Scada
from bearingwatch.site.tables import DAY, bearings_among, microseconds, temperature_column
from bearingwatch.storage.file_cache import key_of

#: Each file's key, and its spelling of the turbine's name.
Files = list[tuple[str, str]]
Read = Callable[[Files], pd.DataFrame]

#: A shorter record is cleaned whole.
_SHORTEST_SETTLED = 180 * DAY
#: Rows this recent may still be corrected, so they are never settled.
_UNSETTLED = 7 * DAY
#: The flags of later rows read this far back.
_LEAD_IN = 14 * DAY
_PLACE = "place"


@dataclass(frozen=True)
class Cleaner:
    unit: str
    signals: list[str]
    scada: Scada
    rated_kw: float | None
    cutoff: pd.Timestamp | None
    retired: bool

    def partition(self, raw: Exports, files: Files) -> Partition:
        """The seam follows from the rows alone, so a night's tables equal those of a run from scratch."""
        key = partial(key_of, self.unit, self.signals, self.rated_kw, self.cutoff, self.retired)
        whole = Partition(key(files), partial(self._whole, raw.rows, files))
        spans = np.array([raw.notes[file]["spans"][name] for file, name in files])
        first, last = (pd.Timestamp(moment, unit="us", tz="UTC") for moment in (spans.min(), spans.max()))
        # Two days before a month begins, so that a month's file lies after it in any time zone.
        seam = (last - _UNSETTLED).floor("D").replace(day=1) - 2 * DAY
        if self.scada.long or self.cutoff or self.retired or seam - first < _SHORTEST_SETTLED:
            return whole
        old = [file for file, (start, _) in zip(files, spans, strict=True) if start <= seam.value // 1000]
        settle, carry_on = partial(self._settle, raw.rows, old, seam), partial(self._carry_on, raw.rows, files, old)
        return whole._replace(seam=Seam(key(old, seam), settle, carry_on))

    def as_read(self, raw: Exports, files: Files, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """Return the ordered rows from `since` on, with none flagged. No-data codes and zero fills are empty."""
        if since is None:
            rows = self._in_service(self._order(raw.rows(files))[0])
        else:
            start = (since - DAY).value // 1000
            recent = [(file, name) for file, name in files if raw.notes[file]["spans"][name][1] >= start]
            rows = raw.rows(recent or files)
            rows = self._order(rows if self.scada.long else rows[rows["time"] >= since - DAY])[0]
            rows = rows[rows["time"] >= since]
        return without_zero_fills(rows)[["time", *self.signals]].replace([np.inf, -np.inf], np.nan)

    def _order(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
        if self.scada.long:
            return align_readings(self.unit, rows, self.signals, self.scada, self.cutoff)
        rows = rows.reindex(columns=["time", *self.signals])
        return order_rows(self.unit, rows, self.scada.stamp, self.cutoff, self.scada.step_s)

    def _in_service(self, ordered: pd.DataFrame) -> pd.DataFrame:
        """Among tags, a turbine that was built later had its columns all along."""
        if self.scada.tags and (start := ordered[["power", "rotor_speed"]].first_valid_index()):
            return ordered.iloc[start:].reset_index(drop=True)
        return ordered

    def _whole(self, read: Read, files: Files) -> tuple[pd.DataFrame | None, Notes]:
        ordered, findings = self._order(read(files))
        ordered, turning = (
            self._in_service(ordered),
            ["rotor_speed", *map(temperature_column, bearings_among(self.signals))],
        )
        if self.scada.tags and ordered[turning].isna().all(axis=None):
            return None, {"findings": to_json(count(self.unit, "", "not_a_turbine", ordered["time"]))}
        if self.retired or ordered.empty:
            return None, {"findings": to_json(count(self.unit, "", "retired", ordered["time"]))}
        return self._cleaned(ordered, findings)

    @property
    def _stated(self) -> set[str]:
        return {name for name, signal in self.scada.signals.items() if signal.unit}

    def _cleaned(self, ordered: pd.DataFrame, findings: list[Finding]) -> tuple[pd.DataFrame, Notes]:
        table, flagged = clean(self.unit, ordered, self.rated_kw)
        return table, {
            "findings": to_json([*findings, *flagged]),
            "rows_read": len(ordered),
            "figures": figures_of(without_zero_fills(ordered), self._stated),
            "extent": Extent.of(ordered, table).model_dump(mode="json"),
        }

    def _settle(self, read: Read, files: Files, seam: pd.Timestamp) -> tuple[pd.DataFrame, Settled] | None:
        """None unless a row begins or ends at the seam, for otherwise one may lie across it."""
        later: list[pd.DataFrame] = []
        earlier, meets, moment = [], False, seam.value // 1000
        for place, file in enumerate(files):
            time = microseconds((rows := read([file]))["time"])
            before, meets = time < moment + (self.scada.stamp == "end"), meets or bool((time == moment).any())
            earlier.append(rows if before.all() else rows[before])
            later += [] if later and before.all() else [rows[~before].assign(**{_PLACE: place})]
        if not meets:
            return None
        ordered, findings = self._order(pd.concat(earlier, ignore_index=True))
        ordered = self._in_service(ordered)
        if (usual := usual_of(without_zero_fills(ordered))) is None:
            return None
        table, notes = self._cleaned(ordered, findings)
        if table["time"].iloc[-1] >= seam:
            return None
        lead_in = ordered.iloc[ordered["time"].searchsorted(ordered["time"].iloc[-1] - _LEAD_IN) :]
        return table, Settled(notes | {"usual": usual}, lead_in, pd.concat(later, ignore_index=True))

    def _carry_on(self, read: Read, files: Files, old: Files, settled: Settled) -> tuple[pd.DataFrame, Notes] | None:
        """The clean rows after the seam, and the notes of the whole record. None if there is no such row."""
        places, parts = settled.later[_PLACE].to_numpy(), []
        for is_old, group in groupby(files, set(old).__contains__):  # in order, since a later file corrects an earlier
            run = list(group)
            parts.append(settled.later[np.isin(places, list(map(old.index, run)))] if is_old else read(run))
        ordered, findings = self._order(pd.concat(parts, ignore_index=True))
        if ordered.empty or ordered["time"].iloc[0] < pd.Timestamp(settled.notes["extent"]["end"]):
            return None
        usual, both = Usual(*settled.notes["usual"]), pd.concat([settled.lead_in, ordered], ignore_index=True)
        table, flagged = clean(self.unit, both, self.rated_kw, usual, len(settled.lead_in))
        before, extent = settled.notes["extent"], Extent.of(ordered, table).model_dump(mode="json")
        return table, {
            "findings": settled.notes["findings"] + to_json([*findings, *flagged]),
            "rows_read": settled.notes["rows_read"] + len(ordered),
            "figures": figures_after(settled.notes["figures"], without_zero_fills(ordered), self._stated, usual),
            "extent": extent | {"start": before["start"], "rows": before["rows"] + extent["rows"]},
        }
