"""Turn a folder of raw snapshots into a table of features, reading each file once only."""

import hashlib
import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bearingwatch import __version__
from bearingwatch.errors import InputError
from bearingwatch.features.waveform import spectral_features, time_features
from bearingwatch.physics.kinematics import defect_frequencies
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.cells import read_signals
from bearingwatch.readers.sources import Source
from bearingwatch.readers.vibration import read_keyed_sheet, read_keys
from bearingwatch.readers.waveforms import FEMTO_INTERVAL_S, FEMTO_NAME, Waveform, read_waveforms
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Signal
from bearingwatch.site.tables import DUTY_SIGNALS, WEAR_SIGNALS
from bearingwatch.site.units import conversion
from bearingwatch.site.vibration import Snapshots, Vibration
from bearingwatch.workers import each

_STAMP = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)(?:\D?(\d\d)\D?(\d\d)(?:\D?(\d\d))?)?(Z?)(?!\d)")
#: A snapshot under this share of its bearing's usual length was cut short.
_WHOLE = 0.9
_BATCH = 16


def read_snapshots(
    site: Site, spec: Vibration, snapshots: Snapshots, known: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The feature table, what to pass as `known` next time, and the files that were skipped."""
    folder = site.folder / Path(snapshots.folder).expanduser()
    if snapshots.manifest:
        files, findings = _from_manifest(site.folder / snapshots.manifest, folder, spec)
    else:
        files, findings = _from_names(folder, spec)
    if files.empty:
        remedy = "It should hold CSV or WAV files with a time in each name, or listed in a `manifest`."
        raise InputError(folder, "has no snapshots that can be placed in time.", remedy)

    speeds = files.get("speed", pd.Series(float("nan"), files.index)).fillna(snapshots.speed_rpm or 0.0)
    keys = [_key(path, speed, snapshots) for path, speed in zip(files["file"], speeds, strict=True)]
    new = {
        key: (path, speed)
        for key, path, speed in zip(keys, files["file"], speeds, strict=True)
        if key not in known.index
    }
    files_to_do = list(new.values())
    batches = [files_to_do[start : start + _BATCH] for start in range(0, len(new), _BATCH)]
    rows = each(partial(_measure_all, snapshots), batches, "Processing batches of snapshots")
    measured = pd.DataFrame([row for batch in rows for row in batch], list(new))
    known = pd.concat([known[known.index.isin(keys)], measured]).dropna(axis=1, how="all")

    table = files.join(known.loc[keys].set_axis(files.index))
    usual = table.groupby(["unit", "bearing"])["samples"].transform("median")
    fault = table["fault"].mask((table["fault"] == "") & (table["samples"] < _WHOLE * usual), "it is cut short")
    for row in table[fault != ""].itertuples():
        name = os.path.relpath(row.file, folder)
        findings.append(Finding(row.unit, name, "bad_snapshot", 1, detail=fault[row.Index]))
    if (fault != "").all():
        raise InputError(
            table["file"].iloc[0],
            f"cannot be read, nor can any other snapshot: {fault.iloc[0]}.",
            "Export them again as CSV or WAV.",
        )
    return table[fault == ""].drop(columns=["file", "samples", "fault"]), known, findings


def _from_names(folder: Path, spec: Vibration) -> tuple[pd.DataFrame, list[Finding]]:
    """FEMTO's `<set>/<unit>/acc_<number>.csv`, or `<unit>/<bearing>/<name with a time>` with optional folders."""
    rows, findings = [], []
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() not in (".csv", ".wav") or re.fullmatch(r"temp_\d+\.csv|\..*", path.name):
            continue
        unit, bearing, *_ = (*path.relative_to(folder).parts[:-1], "", "")
        unit = unit or spec.unit or folder.name
        if femto := FEMTO_NAME.fullmatch(path.name):
            age_h = (int(femto[1]) - 1) * FEMTO_INTERVAL_S / 3600
            rows.append({"file": path, "unit": path.parent.name, "bearing": "", "age_h": age_h})
        elif (time := _time_in(path.stem, spec.timezone)) is not None:
            rows.append({"file": path, "unit": unit, "bearing": bearing, "time": time})
        else:
            findings.append(
                Finding(unit, str(path.relative_to(folder)), "bad_snapshot", 1, detail="its name holds no time")
            )
    return pd.DataFrame(rows), findings


def _time_in(name: str, zone: str) -> pd.Timestamp | None:
    if not (stamp := _STAMP.search(name)):
        return None
    *fields, utc = stamp.groups("0")
    try:
        return pd.Timestamp(*map(int, fields)).tz_localize("UTC" if utc else zone, ambiguous=True).tz_convert("UTC")
    except ValueError:
        return None


def _from_manifest(path: Path, folder: Path, spec: Vibration) -> tuple[pd.DataFrame, list[Finding]]:
    sheet = read_keyed_sheet(Source(path), spec, {"file": "a column of the manifest"})
    account, keys = read_keys(sheet, spec, spec.unit or folder.name)
    names = [name for name in (*DUTY_SIGNALS, *WEAR_SIGNALS) if name in spec.columns or name in sheet.cells]
    table = keys.join(read_signals(account, {name: spec.columns.get(name, Signal()) for name in names}, spec.decimal))
    return table.assign(file=[folder / name for name in sheet.text("file")])[account.kept], account.findings


def _key(path: Path, speed_rpm: float, snapshots: Snapshots) -> str:
    """Changes with the file, and with whatever else its features depend on."""
    state = path.stat() if path.is_file() else None
    identity = (str(path), state and (state.st_size, state.st_mtime_ns), speed_rpm, snapshots.model_dump(), __version__)
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:24]


def _measure_all(snapshots: Snapshots, files: list[tuple[Path, float]]) -> list[dict[str, Any]]:
    paths, speeds = zip(*files, strict=True)
    return [
        {"samples": 0, "fault": read} if isinstance(read, str) else _measure(read, speed_rpm, snapshots)
        for read, speed_rpm in zip(read_waveforms(paths), speeds, strict=True)
    ]


def _measure(waveform: Waveform, speed_rpm: float, snapshots: Snapshots) -> dict[str, Any]:
    channels, rate = waveform
    rate = rate or snapshots.sample_rate_hz
    geometry = snapshots.geometry
    defects = defect_frequencies(speed_rpm, **geometry.model_dump()) if geometry and rate and speed_rpm > 0 else {}
    row: dict[str, Any] = {"fault": ""}
    for channel, samples in channels.items():
        signal = samples * snapshots.full_scale * conversion("rms", snapshots.unit).scale
        features = time_features(signal) | spectral_features(signal, rate or 1.0, defects)
        row |= {f"{name}_{channel}" if channel else name: value for name, value in features.items()}
        row["samples"] = len(signal)
    return row
