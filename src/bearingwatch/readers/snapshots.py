"""Turn a site's raw snapshots into a table of features and diagnoses, reading each file once only."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.diagnosis.rotation import STATED_TOLERANCE, Rotation
from bearingwatch.errors import InputError
from bearingwatch.features.snapshot import measure
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding
from bearingwatch.readers.recordings import pulse_file, read_recording
from bearingwatch.readers.snapshot_list import list_snapshots
from bearingwatch.readers.sources import Source, Unavailable
from bearingwatch.redaction import redact
from bearingwatch.site.schema import Site
from bearingwatch.site.vibration import Snapshots, Vibration
from bearingwatch.storage.file_cache import key_of
from bearingwatch.workers import each

#: Gives the rotor's rpm, or NaN, for each row of a table with `unit` and `time`.
RotorSpeeds = Callable[[pd.DataFrame], pd.Series]

#: A few seconds' speed may lie this share from the mean of its ten minutes.
_SCADA_TOLERANCE = 0.04
#: A snapshot under this share of its bearing's usual length was cut short.
_WHOLE = 0.9
_BATCH = 16
_WORKING_COLUMNS = ["source", "file", "samples", "duration_s", "fault", "unavailable", "left_out", "unit_assumed"]


class _Job(NamedTuple):
    source: Source
    bearing: str
    speed_rpm: float  # 0 if it is not known
    tolerance: float


def read_snapshots(
    site: Site, spec: Vibration, snapshots: Snapshots, known: pd.DataFrame, rotor_speeds: RotorSpeeds | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Return the feature table, what to pass as `known` next time, and the files and channels that were left out.

    A file that gave no features is not kept in `known`, so it is tried again each time.
    """
    files, findings = list_snapshots(site, spec, snapshots)
    settings = {bearing: snapshots.of(bearing) for bearing in files["bearing"].unique()}
    jobs = _jobs(files, settings, site, rotor_speeds)
    meanings = {bearing: own.model_dump_json(exclude={"folder", "manifest"}) for bearing, own in settings.items()}
    keys = [_key(job, settings[job.bearing], meanings[job.bearing]) for job in jobs]
    new = {key: job for key, job in zip(keys, jobs, strict=True) if key not in known.index}
    to_do = list(new.values())
    batches = [to_do[start : start + _BATCH] for start in range(0, len(new), _BATCH)]
    rows = each(partial(_measure_all, settings), batches, "Processing batches of snapshots")
    measured = pd.DataFrame([row for batch in rows for row in batch], list(new))
    known = pd.concat([known[known.index.isin(keys)], measured]).dropna(axis=1, how="all")

    table = files.join(known.loc[keys].set_axis(files.index))
    if "tachometer_rpm" in table:
        table["speed"] = table.pop("tachometer_rpm").fillna(table.get("speed", np.nan))
    lengths = table.reindex(columns=["samples", "duration_s"])
    shares = lengths / lengths.groupby([table["unit"], table["bearing"]]).transform("median")
    table["fault"] = table["fault"].mask(shares.max(axis=1) < _WHOLE, "it is cut short")
    bad, table = table[table["fault"] != ""], table[table["fault"] == ""]
    if table.empty:
        cause = f"cannot be read, nor can any other snapshot: {bad['fault'].iloc[0].rstrip('.')}."
        raise InputError(bad["source"].iloc[0], cause, "Correct vibration.snapshots, or export them again.")
    findings += [
        Finding(
            "" if row.unavailable else row.unit,
            row.file,
            UNREADABLE_FILE if row.unavailable else "bad_snapshot",
            1,
            detail=row.fault,
        )
        for row in bad.itertuples()
    ]
    table = table.astype({"unit_assumed": bool})
    findings += _channel_findings(table, spec)
    return table.drop(columns=_WORKING_COLUMNS, errors="ignore"), known[known["fault"] == ""], findings


def _channel_findings(table: pd.DataFrame, spec: Vibration) -> Iterator[Finding]:
    """Yield the channels that were left out, and those whose unit is in doubt where a limit would need it."""
    for (unit, bearing, taken, others), rows in table.groupby(["unit", "bearing", "channels", "left_out"]):
        place = (unit, bearing or "vibration")
        if others:
            yield Finding(*place, "not_vibration", len(rows), detail=f"{others}; taken as vibration: {taken}")
        if any(limit.bearing in (None, bearing) for limit in spec.limits):
            if raw := int((rows["calibrated"] == 0).sum()):
                detail = f"{taken}: raw numbers, to which `limits` are not applied; give `full_scale`"
                yield Finding(*place, "uncalibrated", raw, detail=detail)
            elif assumed := int(rows["unit_assumed"].sum()):
                detail = f"{taken}: no unit is stated, so g is assumed for `limits`; give `unit`"
                yield Finding(*place, "uncalibrated", assumed, detail=detail)


def _jobs(
    files: pd.DataFrame, settings: dict[str, Snapshots], site: Site, rotor_speeds: RotorSpeeds | None
) -> list[_Job]:
    """Return the work for each file.

    Each file's speed is the manifest's, else the SCADA's where the shaft's ratio is known, else the fixed one.
    """
    ratios, fixed = {}, {}
    for bearing, own in settings.items():
        on_the_rotor = site.main_bearings([bearing]) and not own.speed_rpm
        ratios[bearing], fixed[bearing] = own.shaft_ratio or (1.0 if on_the_rotor else np.nan), own.speed_rpm or 0.0
    listed, ratio = files.get("speed", pd.Series(np.nan, files.index)), files["bearing"].map(ratios)
    geared = ratio * (rotor_speeds(files) if rotor_speeds and "time" in files and ratio.notna().any() else np.nan)
    speeds = listed.fillna(geared).fillna(files["bearing"].map(fixed))
    tolerances = np.where(listed.isna() & geared.notna(), _SCADA_TOLERANCE, STATED_TOLERANCE)
    return list(map(_Job, files["source"], files["bearing"], speeds.tolist(), tolerances.tolist()))


def _key(job: _Job, spec: Snapshots, meaning: str) -> str:
    """Return a key that changes with the file, and with whatever else its features depend on."""
    source = job.source
    pulses = spec.pulses_per_revolution and source.beside(pulse_file(source.name))
    return key_of(str(source), source.state, pulses and pulses.state, job[1:], meaning)


def _measure_all(settings: dict[str, Snapshots], jobs: list[_Job]) -> list[dict[str, Any]]:
    """Measure the recordings, with one in memory at a time."""
    return [_measure(job, settings[job.bearing]) for job in jobs]


def _measure(job: _Job, spec: Snapshots) -> dict[str, Any]:
    try:
        recording = read_recording(job.source, spec)
    except ValueError as error:
        return {"fault": str(error), "unavailable": False}
    except Unavailable as error:
        return {"fault": redact(error.line), "unavailable": True}
    rotation = recording.rotation
    if not rotation and recording.duration_s > 0 and 0 < job.speed_rpm < np.inf:
        tolerance = job.tolerance if spec.speed_tolerance is None else spec.speed_tolerance
        rotation = Rotation.steady(job.speed_rpm, recording.duration_s, tolerance)
    return measure(recording, rotation, spec) | {
        "samples": recording.samples,
        "duration_s": recording.duration_s,
        "fault": "",
        "unavailable": False,
        "channels": ", ".join(channel.name for channel in recording.channels.values()),
        "calibrated": float(all(channel.calibrated for channel in recording.channels.values())),
        "unit_assumed": any(channel.unit_assumed for channel in recording.channels.values()),
        "left_out": ", ".join(f"{name} is {kind}" for name, kind in recording.left_out.items()),
        "tachometer_rpm": recording.rotation.speed_rpm if recording.rotation else np.nan,
    }
