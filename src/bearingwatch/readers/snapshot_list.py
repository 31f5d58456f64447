"""Find a site's snapshots, and say which bearing and moment each is of."""

import re
from pathlib import PurePosixPath

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding
from bearingwatch.readers.cells import read_signals
from bearingwatch.readers.locating import locate
from bearingwatch.readers.recordings import PULSE_FILE, pulse_file
from bearingwatch.readers.sources import Source, Unreachable
from bearingwatch.readers.vibration import read_keyed_sheet, read_keys
from bearingwatch.readers.waveforms import ENDINGS, FEMTO_INTERVAL_S, FEMTO_NAME
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Signal
from bearingwatch.site.tables import DUTY_SIGNALS, WEAR_SIGNALS
from bearingwatch.site.vibration import Snapshots, Vibration

_STAMP = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)(?:\D?(\d\d)\D?(\d\d)(?:\D?(\d\d))?)?(Z?)(?!\d)")
_NO_SNAPSHOT = re.compile(rf"temp_\d+\.csv|\..*|.*{re.escape(PULSE_FILE)}")


def list_snapshots(site: Site, spec: Vibration, snapshots: Snapshots) -> tuple[pd.DataFrame, list[Finding]]:
    """Return a row for each file's bearing: `source`, its `file` within the folder, `unit`, `bearing` and when."""
    folder = locate(site, spec, snapshots.folder)
    listed = folder.files()
    sources = {file: source for file, source in listed.items() if not isinstance(source, Unreachable)}
    if snapshots.manifest:
        files, findings = _from_manifest(locate(site, spec, snapshots.manifest), folder, sources, spec)
    else:
        files, findings = _from_names(sources, spec.unit or folder.name, spec.timezone)
    if files.empty:
        remedy = f"It should hold files ({', '.join(ENDINGS)}) with a time in each name, or listed in a `manifest`."
        raise InputError(folder, "has no snapshots that can be placed in time.", remedy)
    lost = {file: source for file, source in listed.items() if isinstance(source, Unreachable)}
    findings += [Finding("", file, UNREADABLE_FILE, 0, detail=source.error.line) for file, source in lost.items()]
    if side_by_side := [name for name, own in snapshots.bearings.items() if own.channels]:
        files["bearing"] = [[name] if name else side_by_side for name in files["bearing"]]
    files = files.explode("bearing", ignore_index=True).astype({"bearing": "str"})
    return files, [*findings, *_unused_tachometers(files, sources, snapshots)]


def _unused_tachometers(files: pd.DataFrame, sources: dict[str, Source], snapshots: Snapshots) -> list[Finding]:
    """Name the bearings that have files of pulses, which mean nothing until the site file says how many make a turn."""
    with_pulses = files[files["file"].map(pulse_file).isin(set(sources))]
    remedy = "give `pulses_per_revolution` to use it"
    return [
        Finding(unit, pulse_file(own.iloc[0]), "unused_tachometer", len(own), detail=remedy)
        for (unit, bearing), own in with_pulses.groupby(["unit", "bearing"])["file"]
        if not snapshots.of(bearing).pulses_per_revolution
    ]


def _from_names(sources: dict[str, Source], only_unit: str, zone: str) -> tuple[pd.DataFrame, list[Finding]]:
    """List snapshots by path: FEMTO's `<set>/<unit>/acc_<number>.csv`, or `<unit>/<bearing>/<name with a time>`."""
    rows, findings = [], []
    for file, source in sources.items():
        path = PurePosixPath(file)
        is_stamp = not path.suffix[1:].strip("0123456789") and _STAMP.search(path.name)
        if not (path.suffix.lower() in ENDINGS or is_stamp) or _NO_SNAPSHOT.fullmatch(path.name):
            continue
        unit, bearing, *_ = (*path.parts[:-1], "", "")
        row = {"source": source, "file": file, "unit": unit or only_unit, "bearing": bearing}
        if femto := FEMTO_NAME.fullmatch(path.name):
            age_h = (int(femto[1]) - 1) * FEMTO_INTERVAL_S / 3600
            rows.append(row | {"unit": path.parent.name or only_unit, "bearing": "", "age_h": age_h})
        elif (time := _time_in(path.name, zone)) is not None:
            rows.append(row | {"time": time})
        elif path.suffix.lower() != ".txt":
            findings.append(Finding(unit or only_unit, file, "bad_snapshot", 1, detail="its name holds no time"))
    return pd.DataFrame(rows), findings


def _time_in(name: str, zone: str) -> pd.Timestamp | None:
    if not (stamp := _STAMP.search(name)):
        return None
    *fields, utc = stamp.groups("0")
    try:
        return pd.Timestamp(*map(int, fields)).tz_localize("UTC" if utc else zone, ambiguous=True).tz_convert("UTC")
    except ValueError:
        return None


def _from_manifest(
    manifest: Source, folder: Source, sources: dict[str, Source], spec: Vibration
) -> tuple[pd.DataFrame, list[Finding]]:
    sheet = read_keyed_sheet(manifest, spec, {"file": "a column of the manifest"})
    account, keys = read_keys(sheet, spec, spec.unit or folder.name)
    names = [name for name in (*DUTY_SIGNALS, *WEAR_SIGNALS) if name in spec.columns or name in sheet.cells]
    table = keys.join(read_signals(account, {name: spec.columns.get(name, Signal()) for name in names}))
    files = sheet.text("file").str.replace("\\", "/")
    found = [sources.get(file) or folder.within(file) for file in files]
    return table.assign(source=found, file=files)[account.kept], account.findings
