"""From vibration files to each bearing's runs, with their causal features."""

from functools import partial
from typing import Any

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.errors import InputError
from bearingwatch.features.duty import at_like_duty, with_scada_duty
from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.features.lives import split_lives, tidy_vibration
from bearingwatch.features.runs import Trajectory, in_bins
from bearingwatch.pipelines.continuity import restore_early_vibration
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.reading import read_files
from bearingwatch.quality.findings import Finding, from_json, to_json
from bearingwatch.quality.survey import Survey
from bearingwatch.readers.snapshots import read_snapshots
from bearingwatch.readers.sources import Source, find_files
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.events import EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.vibration import Vibration
from bearingwatch.storage.file_cache import FileCache


def _read(spec: Vibration, source: Source) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    table, findings = read_features(source, spec)
    return {"": table}, {"units": table["unit"].unique().tolist(), "findings": to_json(findings)}


def read_vibration(
    site: Site, options: Options, survey: Survey, known: pd.DataFrame, cache: FileCache
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The clean table, which is empty where the site has no vibration, and the snapshots processed so far."""
    if (spec := site.vibration) is None:
        return pd.DataFrame(columns=["unit", "bearing"]), known, []
    sources = find_files(site, spec)
    files = read_files(site, spec, sources, partial(_read, spec), cache, "Reading vibration")
    parts = [(cache.table(key, ""), from_json(notes["findings"])) for key, notes in files.notes.items()]
    if spec.snapshots:
        table, known, skipped = read_snapshots(site, spec, spec.snapshots, known)
        parts.append((table, skipped))
    table = pd.concat([table for table, _ in parts], ignore_index=True)
    if "time" in table and "age_h" in table:
        raise InputError(
            site.path, "some vibration files have times and others have ages.", "Give all of them one or the other."
        )

    table["unit"] = respell(table["unit"], survey.validations)
    table["bearing"] = respell(table["bearing"], survey.bearings)
    if len(survey.bearings) == 1:
        table["bearing"] = table["bearing"].replace("", survey.bearings[0])
    if options.cutoff is not None and "time" in table:
        table = table[table["time"] < options.cutoff]
    table, findings = tidy_vibration(table[~respell(table["unit"], site.retired).isin(site.retired)])
    if table.empty and not survey.validations:
        raise InputError(site.path, "the vibration files hold no rows to use.", "Check `retired` and --as-of.")
    return table, known, [*files.unreadable, *(finding for _, found in parts for finding in found), *findings]


def cut_into_runs(site: Site, table: pd.DataFrame, events: EventLog) -> tuple[list[Trajectory], list[Finding]]:
    if site.vibration is None:
        return [], []
    if (
        "age_h" in table
        and events.table["event"].isin(["failure", "replacement"])[events.table["age_h"].isna()].any()
        and not site.scada
    ):
        raise InputError(
            site.path, "the vibration data have ages, but the event log has times.", "Give the log an `age_h` column."
        )
    return split_lives(table, events, site, site.vibration)


def bin_measurements(site: Site, runs: list[Trajectory]) -> tuple[list[Trajectory], list[Finding]]:
    if site.vibration is None:
        return [], []
    for signal in site.vibration.bins.edges:
        if runs and signal not in runs[0].table:
            cause = f"vibration.bins uses '{signal}', which the vibration data do not have."
            raise InputError(site.path, cause, f"Map it as vibration.columns.{signal}.")
    binned = [in_bins(run, site.vibration.bins) if site.vibration.bins.edges else at_like_duty(run) for run in runs]
    lost = [(run, len(run.table) - len(kept.table)) for run, kept in zip(runs, binned, strict=True)]
    return binned, [Finding(run.unit, run.bearing or "vibration", "outside_bins", rows) for run, rows in lost if rows]


def fit_hazard_curves(runs: list[Trajectory]) -> list[Trajectory]:
    return [with_hazard_curves(run) for run in runs]


PIPELINE = Pipeline(
    [
        Node(
            read_vibration,
            ["site", "options", "survey", "known_snapshots", "vibration_shelf"],
            ["vibration", "processed_snapshots", "vibration_findings"],
            name="read_vibration",
        ),
        Node(with_scada_duty, ["vibration", "scada"], "vibration_and_duty", name="add_duty"),
        Node(restore_early_vibration, ["site", "vibration_and_duty", "memory"], "all_vibration", name="restore_early"),
        Node(cut_into_runs, ["site", "all_vibration", "events"], ["whole_runs", "run_findings"], name="cut_into_runs"),
        Node(bin_measurements, ["site", "whole_runs"], ["binned_runs", "bin_findings"], name="bin_measurements"),
        Node(fit_hazard_curves, "binned_runs", "runs", name="fit_hazard_curves"),
    ]
)
