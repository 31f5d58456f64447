"""Turn a site's raw snapshots into a table of features and diagnoses, reading each file once only."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.diagnosis.rotation import STATED_TOLERANCE, Rotation
from bearingwatch.errors import InputError
from bearingwatch.features.snapshot import measure
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.channels import PULSE_FILE, read_recording
from bearingwatch.readers.snapshot_list import list_snapshots
from bearingwatch.readers.sources import Source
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


class _Job(NamedTuple):
    source: Source
    bearing: str
    speed_rpm: float  # 0 if it is not known
    tolerance: float


def read_snapshots(
    site: Site, spec: Vibration, snapshots: Snapshots, known: pd.DataFrame, rotor_speeds: RotorSpeeds | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The feature table, what to pass as `known` next time, and the files and channels that were left out."""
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
    usual = table.groupby(["unit", "bearing"])["samples"].transform("median")
    fault = table["fault"].mask((table["fault"] == "") & (table["samples"] < _WHOLE * usual), "it is cut short")
    for row in table[fault != ""].itertuples():
        findings.append(Finding(row.unit, row.file, "bad_snapshot", 1, detail=fault[row.Index]))
    if (fault != "").all():
        cause = f"cannot be read, nor can any other snapshot: {fault.iloc[0]}."
        raise InputError(table["source"].iloc[0], cause, "Export them again, or correct vibration.snapshots.")
    table = table[fault == ""]
    for (unit, bearing, taken, others), rows in table.groupby(["unit", "bearing", "channels", "left_out"]):
        detail = f"{others}; taken as vibration: {taken}"
        findings += [Finding(unit, bearing or "vibration", "not_vibration", len(rows), detail=detail)] * bool(others)
    return table.drop(columns=["source", "file", "samples", "fault", "left_out"]), known, findings


def _jobs(
    files: pd.DataFrame, settings: dict[str, Snapshots], site: Site, rotor_speeds: RotorSpeeds | None
) -> list[_Job]:
    """Each file's speed is the manifest's, else the SCADA's where the shaft's ratio is known, else the fixed one."""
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
    """Changes with the file, and with whatever else its features depend on."""
    source = job.source
    pulses = spec.pulses_per_revolution and source.beside(source.name.rpartition(".")[0] + PULSE_FILE)
    return key_of(str(source), source.state, pulses and pulses.state, job[1:], meaning)


def _measure_all(settings: dict[str, Snapshots], jobs: list[_Job]) -> list[dict[str, Any]]:
    """One recording is in memory at a time."""
    return [_measure(job, settings[job.bearing]) for job in jobs]


def _measure(job: _Job, spec: Snapshots) -> dict[str, Any]:
    try:
        recording = read_recording(job.source, spec)
    except ValueError as error:
        return {"samples": 0, "fault": str(error)}
    rotation = recording.rotation
    if not rotation and recording.sample_rate_hz and 0 < job.speed_rpm < np.inf:
        tolerance = job.tolerance if spec.speed_tolerance is None else spec.speed_tolerance
        rotation = Rotation.steady(job.speed_rpm, recording.duration_s, tolerance)
    return measure(recording, rotation, spec) | {
        "samples": recording.samples,
        "fault": "",
        "channels": ", ".join(recording.taken),
        "left_out": ", ".join(f"{name} is {kind}" for name, kind in recording.left_out.items()),
        "tachometer_rpm": recording.rotation.speed_rpm if recording.rotation else np.nan,
    }
