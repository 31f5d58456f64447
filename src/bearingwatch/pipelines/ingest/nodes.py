"""Read the vibration data, the event log, the grease samples and the indicators, and tell the time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.datasets.raw import LogReader, VibrationReader
from bearingwatch.errors import InputError
from bearingwatch.features.duty import scada_duty
from bearingwatch.features.lives import tidy_vibration
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.ingest.clock import measure_reach, tell_time
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.findings import from_table, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site


def clean_vibration(
    site: Site,
    read: VibrationReader,
    fleet: Fleet,
    survey: Survey,
    memory: Memory,
    parameters: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read and tidy the vibration. The table is empty where the site has no vibration."""
    if site.vibration is None:
        return pd.DataFrame(columns=["unit", "bearing"]), tabulate([])
    parts, misread = read(lambda files: scada_duty(files, fleet)["speed"])
    table, options = pd.concat(parts, ignore_index=True), Options.of(parameters)
    if "time" in table and "age_h" in table:
        raise InputError(
            site.path, "some vibration files have times and others have ages.", "Give all of them one or the other."
        )

    table["unit"] = respell(table["unit"], {*survey.validations, *memory.units})
    table["bearing"] = respell(table["bearing"], survey.bearings)
    if len(survey.bearings) == 1:
        table["bearing"] = table["bearing"].replace("", survey.bearings[0])
    if options.cutoff is not None and "time" in table:
        table = table[table["time"] < options.cutoff]
    table, findings = tidy_vibration(table[~respell(table["unit"], site.retired).isin(site.retired)])
    if table.empty and not survey.validations:
        raise InputError(site.path, "the vibration files hold no rows to use.", "Check `retired` and --as-of.")
    return table, tabulate([*misread, *findings])


def clean_events(
    site: Site,
    read: LogReader,
    logbook: pd.DataFrame,
    survey: Survey,
    vibration: pd.DataFrame,
    parameters: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the event log and the logbook. Entries that are dated in the future are plans, and wait for their day."""
    units = {*survey.validations, *vibration["unit"].unique()}
    table, findings = read(units, sorted({*survey.bearings, *vibration["bearing"].unique(), *site.temperatures}))
    if len(logbook):
        table = pd.concat([table, logbook.assign(unit=respell(logbook["unit"], units))], ignore_index=True)
    log = EventLog(table).replaced_after_failing({site.timezone, *(spec.timezone for spec in site.events)})
    return log.before(Options.of(parameters).cutoff or pd.Timestamp.now("UTC")).table, tabulate(findings)


def clean_grease(
    site: Site, read: LogReader, survey: Survey, parameters: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    periods = {unit: (pd.Timestamp(extent.start), pd.Timestamp(extent.last)) for unit, extent in survey.extents.items()}
    samples, findings = read(periods, site.main_bearings(survey.bearings), cutoff := Options.of(parameters).cutoff)
    return samples[samples["time"] < cutoff] if cutoff else samples, tabulate(findings)


def clean_indicators(
    site: Site, read: LogReader, survey: Survey, vibration: pd.DataFrame, parameters: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the values of the site's bearings, with the columns that `site.indicators` describes."""
    units = {*survey.validations, *vibration["unit"].unique()}
    table, findings = read(units, sorted({*survey.bearings, *vibration["bearing"].unique()}))
    cutoff = Options.of(parameters).cutoff
    return table[table["time"] < cutoff] if cutoff else table, tabulate(findings)


def gather_findings(*sources: pd.DataFrame) -> pd.DataFrame:
    return tabulate(from_table(*sources))


def set_clock(
    site: Site, survey: Survey, vibration: pd.DataFrame, memory: Memory, parameters: Mapping[str, Any]
) -> Clock:
    """Return the moment that the results are for, and how far the data reach."""
    options = Options.of(parameters)
    start = min((extent.start for extent in survey.extents.values()), default=None)
    if site.train_until and start and site.train_until <= start and not memory.history:  # later, they may be archived
        cause = f"train_until is before the data, which begin on {start:%Y-%m-%d}."
        raise InputError(site.path, cause, "Give a later date, or leave it out.")
    reach = measure_reach(site, options, survey, vibration, memory)
    return Clock(tell_time(site, options, reach, memory), reach, options.cutoff)
