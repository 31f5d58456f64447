"""Fleets whose bearings are renewed under a known Weibull law, with the log that an operator would have of them."""

import pandas as pd
from support import event_log, make_site

from bearingwatch.outlook.budget import look_ahead
from bearingwatch.outlook.records import YEAR, from_log

NOW = pd.Timestamp("2025-01-01", tz="UTC")


def renewal_times(rng, turbines, shape, scale, age, ahead=5):
    """Return each turbine's replacements in years from now, from its installation `age` years ago until `ahead`."""
    times = (scale * rng.weibull(shape, (turbines, 40))).cumsum(axis=1) - age
    return [row[row < ahead] for row in times]


def outlook_of(times, age, logged):
    """Return the outlook of the position `main`, from the last `logged` years of these replacements."""
    entries = [
        (f"T{number}", "main", (NOW + time * YEAR).floor("s"), "replacement")
        for number, row in enumerate(times)
        for time in row[(row > -logged) & (row < 0)]
    ]
    scada = {"files": "*", "bearings": {"main": {"installed": NOW - age * YEAR}}}
    site = make_site(scada=scada, events={"files": "*"}, outlook={"log_start": NOW - logged * YEAR})
    units = {(f"T{number}", "main"): NOW - YEAR for number in range(len(times))}
    return look_ahead(site, from_log(site, units, event_log(*entries), {}, NOW), NOW).positions[0]


def replaced_within(times, years):
    return sum(((row >= 0) & (row <= years)).sum() for row in times)
