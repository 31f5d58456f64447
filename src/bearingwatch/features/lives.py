"""Cut a site's vibration table into runs, one for each life of each bearing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bearingwatch.features.runs import SMOOTHING_ROWS, Trajectory, clock_of
from bearingwatch.quality.findings import Finding, count
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import EPOCH, HOUR, SNAPSHOT_COLUMNS, TIME_DTYPE, is_vibration_signal, vibration_kind
from bearingwatch.site.vibration import Vibration


def tidy_vibration(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Return one row for each bearing and moment, in order, with impossible values blanked."""
    clock = "time" if "time" in table else "age_h"
    keys, signals = ["unit", "bearing", clock], [name for name in table if is_vibration_signal(name)]
    table = table[keys + signals + [name for name in SNAPSHOT_COLUMNS if name in table]].reset_index(drop=True)
    times = table.get("time", pd.Series(pd.NaT, table.index, dtype=TIME_DTYPE))
    found = {("vibration", "duplicate"): table.duplicated()}
    found["vibration", "conflicting_duplicate"] = table.duplicated(keys) & ~table.duplicated()
    for name in signals:
        impossible = np.isinf(table[name])
        found[name, "out_of_range"] = impossible | (table[name] <= 0) if vibration_kind(name) else impossible
        table[name] = table[name].mask(found[name, "out_of_range"])
    findings = [
        finding
        for (signal, check), rows in found.items()
        for unit, when in times[rows].groupby(table["unit"])
        for finding in count(unit, signal, check, when)
    ]
    return table.groupby(keys, as_index=False).last(), findings


def split_lives(
    table: pd.DataFrame, events: EventLog, site: Site, spec: Vibration
) -> tuple[list[Trajectory], list[Finding]]:
    runs, findings = [], []
    for (unit, bearing), rows in table.groupby(["unit", "bearing"]):
        own = list(_lives(unit, bearing, rows, events, site, spec))
        if lost := len(rows) - sum(len(run.table) for run in own):
            findings.append(Finding(unit, bearing or "vibration", "outside_service", lost))
        runs += own
    return runs, findings


def _lives(
    unit: str, bearing: str, rows: pd.DataFrame, events: EventLog, site: Site, spec: Vibration
) -> Iterator[Trajectory]:
    dated = "time" in rows
    log = events.of(unit, bearing, dated=dated)
    clock, logged = clock_of(rows, dated), clock_of(log, dated)
    described = site.scada.bearings.get(bearing) if site.scada else None
    installed = (described and described.installed) or spec.installed
    start = min(clock[0], (pd.Timestamp(installed) - EPOCH) / HOUR if installed else np.inf) if dated else 0.0
    replaced, failed, changed = (logged[log["event"] == kind] for kind in ("replacement", "failure", "sensor_change"))
    start = max(replaced[replaced <= clock[0]], default=start)
    rows = rows.drop(columns=["unit", "bearing"]).assign(sensor=np.searchsorted(np.sort(changed), clock, side="right"))

    while True:
        renewal = replaced[replaced > start].min(initial=np.inf)
        failure = failed[(failed > max(start, clock[0])) & (failed <= renewal)].min(initial=np.inf)
        inside = (clock >= start) & (clock <= failure) & (clock < renewal)
        ended = min(failure, renewal) < np.inf
        presumed = not ended and spec.run_to_failure and unit not in spec.still_running
        end = min(failure, renewal) if ended else clock[inside].max(initial=start)
        if inside.any() or not ended:
            yield Trajectory(
                unit,
                bearing,
                rows[inside].assign(age_h=clock[inside] - start).reset_index(drop=True),
                end - start,
                failed=bool(failure < np.inf or presumed),
                in_service=not (ended or presumed),
                start_h=start,
                dated=dated,
            )
        if renewal < np.inf:
            start = renewal
        elif (clock > failure).sum() >= SMOOTHING_ROWS:  # it runs again, so it was repaired, though no entry says so
            start = clock[clock > failure][0]
        else:
            return
