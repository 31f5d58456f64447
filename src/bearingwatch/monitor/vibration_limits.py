"""Absolute limits on vibration, in the manner of ISO 10816-21. They are held against the values as measured."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Mask
from bearingwatch.monitor.latch import Evidence, Guard
from bearingwatch.monitor.policy import VIBRATION
from bearingwatch.site.vibration import Limit, Vibration

_MEASURED = "measured_{}"


def _limited(run: Trajectory, spec: Vibration) -> Iterator[tuple[str, Limit]]:
    """Yield each column that has a limit. A bearing's own limit replaces that of all bearings."""
    own = sorted((one for one in spec.limits if one.bearing in (None, run.bearing)), key=lambda one: bool(one.bearing))
    yield from {name: one for one in own for name in run.table if one.covers(name)}.items()


def with_measured_values(run: Trajectory, spec: Vibration) -> Trajectory:
    """Add a copy of each limited column, which scaling to like duty leaves alone. Raw numbers are left out of it."""
    if not spec.limits:
        return run
    is_raw = run.table.reindex(columns=["calibrated"])["calibrated"].bfill() == 0  # archived rows do not say
    copies = {_MEASURED.format(name): run.table[name].mask(is_raw) for name, _ in _limited(run, spec)}
    return replace(run, table=run.table.assign(**copies))


def held_level(run: Trajectory, name: str) -> pd.Series:
    """Return, by measurement, the value that most of the last few have reached, in the column's unit."""
    known = as_measured(run, name).dropna()
    return pd.concat([known.shift(step, fill_value=0.0) for step in range(VIBRATION.limit_among)], axis=1).median(
        axis=1
    )


def _zones(run: Trajectory, spec: Vibration) -> pd.DataFrame:
    """Return each measurement's zone by column, on a scale on which 1 is the watch limit and 2 the act limit."""
    zones = {}
    for name, limit in _limited(run, spec):
        held = held_level(run, name)
        above = 1 + (held - limit.watch) / (limit.act - limit.watch)
        zones[name] = above.where(held >= limit.watch, held / limit.watch)
    return pd.DataFrame(zones, range(len(run.age)), dtype=float)


def limit_evidence(run: Trajectory, sound: Mask, spec: Vibration) -> Evidence:
    zone = np.where(sound, _zones(run, spec).max(axis=1), np.nan)
    recovery = np.where(np.isnan(zone), np.nan, (zone < VIBRATION.limit_clear_share) / VIBRATION.clear_measurements)
    return Evidence(
        guard=Guard.VIBRATION_LIMIT,
        figure=zone,
        watch=1,
        act=2,
        recovery=recovery,
        accepted=VIBRATION.further_rise * zone,
    )


def worst_limited(run: Trajectory, spec: Vibration) -> tuple[str, str, Limit] | None:
    """Return the column that stands highest against its limit, its unit, and that limit."""
    if (zones := _zones(run, spec).ffill().iloc[-1].dropna()).empty:
        return None
    return (name := zones.idxmax()), "mm/s" if name.startswith("velocity") else "g", dict(_limited(run, spec))[name]


def as_measured(run: Trajectory, name: str) -> pd.Series:
    return run.table[_MEASURED.format(name)].reset_index(drop=True)
