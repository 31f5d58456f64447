"""The findings of `quality.csv`, in words and added up."""

from typing import Any

import pandas as pd

from bearingwatch.quality.findings import UNSETTLED_REMARK

HOW_TO_SETTLE = (
    "They end no alert and count as no failure. To settle one, paste its line under `words:` of its log in the site "
    "file. The event is only a proposal: where it is not what happened, put `message`, `stop` or another."
)

_CHECKS = {
    "bad_grease_sample": "Grease samples that were not used",
    "bad_indicator": "Laboratory values and other indicators that were not used",
    "bad_quality": "Readings that the historian marked as not good",
    "bad_snapshot": "Snapshots that were skipped",
    "column_absent": "Rows of files that lack a column",
    "conflicting_duplicate": "Different rows for one time; the last is used",
    "contradicted": "Power or speed that read zero while the turbine was at work",
    "duplicate": "Repeats of a row; one is used",
    "empty_repeat": "Empty rows that repeat a time",
    "event_duplicate": "Repeats of a log entry",
    "event_end_before_start": "Log entries that end before they start, and so are taken to last no time",
    "event_ignored": "Log entries that the site file maps to nothing",
    "event_other_component": "Log entries about other components",
    "event_unknown_unit": "Log entries for turbines that have no data",
    "expectation_not_run": "Expectations that could not be run",
    "failed_validation": "Rows of a signal or a table that failed validation",
    "fatigue_filled": "Ten-minute steps in service that were filled in for fatigue",
    "frozen": "Readings of a frozen sensor",
    "jump": "Spikes and jumps",
    "malformed_row": "Rows with the wrong number of cells",
    "missing": "Empty cells",
    "no_data_code": "No-data codes such as −999",
    "no_turbine": "Rows with no turbine name",
    "not_a_number": "Cells that are not numbers",
    "not_a_turbine": "Rows under tags that have no rotor speed and no bearing, such as a site's totals",
    "not_trained_logged": "Rows kept from training by a logged stop or failure",
    "not_trained_warm": "Rows kept from training because the bearing ran warm",
    "not_vibration": "Snapshots with channels that are not vibration",
    "out_of_range": "Impossible values",
    "outside_bins": "Measurements at rest, or outside the bins or their dwell time",
    "outside_service": "Measurements between a failure and its repair",
    "outside_training_range": "Loads or temperatures beyond those that the grease samples covered",
    "repeated": "Values that the logger filled forward",
    "retired": "Rows of retired turbines",
    "set_aside": "Rows of turbines that failed validation",
    "stray_time": "Lone rows far from the rest of the record",
    "summary_row": "Rows of totals",
    "uncalibrated": "Snapshots whose unit is not known well enough for absolute limits",
    "unknown_indicator": "Counters and limits of which no table has a value",
    "unmet_expectation": "Rows that fail an expectation which only warns",
    "unreadable_file": "Files that could not be read",
    "unreadable_time": "Rows with no usable time",
    "unsettled_remark": "Log entries whose meaning the site file has not settled",
    "unused_tachometer": "Snapshots with a file of tachometer pulses that was not used",
    "zero_filled": "Gaps that were filled with zeros",
}


def settling_lines(quality: pd.DataFrame) -> list[str]:
    """Return one line to paste for each distinct unsettled remark, the latest first, indented as `init` does."""
    remarks = quality[quality["check"] == UNSETTLED_REMARK].sort_values("last", ascending=False)
    lines = remarks["detail"][~remarks["signal"].map(str.casefold).duplicated()]
    return [f"      {line}" for line in lines]


def totals_by_check(quality: pd.DataFrame) -> list[dict[str, Any]]:
    totals = quality.groupby("check").agg(rows=("rows", "sum"), units=("unit", "nunique"), last=("last", "max"))
    return [
        {
            "what": _CHECKS.get(check, check),
            "rows": rows,
            "units": units,
            "last": "" if pd.isna(last) else last.date(),
        }
        for check, rows, units, last in totals.sort_values("rows", ascending=False).itertuples()
    ]
