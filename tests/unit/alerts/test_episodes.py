"""The track record, from published statuses and the log."""

import pandas as pd
import pytest
from support import day, event_log

from bearingwatch.alerts.episodes import episodes
from bearingwatch.monitor.memory import stamp

FAILED, INSPECTED = "failure", "inspection"
WARNED, CLEARED = (10, "watch", 8, ""), (30, "ok", 30, "")


def record(published, *entries, now=100, **more):
    """From rows of (day, status, since, entry), and entries of (day, event) or (day, event, bearing)."""
    history = [
        {"as_of": stamp(day(when)), "unit": "A", "bearing": "main", "status": status, "entry": entry}
        | {"since": f"{day(since):%Y-%m-%d}"}
        for when, status, since, entry in [(1, "ok", 0, ""), *published]
    ]
    log = event_log(*(("A", named[0] if named else "main", day(when), event) for when, event, *named in entries))
    return episodes(history, log, day(now), **more)


@pytest.mark.parametrize(
    ("published", "entries", "verdicts"),
    [
        ([WARNED], [], [""]),
        ([WARNED], [(12, "fault_found"), (13, "inspected_ok")], ["confirmed"]),
        ([WARNED], [(9, "inspected_ok")], [""]),
        ([WARNED, CLEARED], [(43, "inspected_ok")], ["not_confirmed"]),
        ([WARNED, CLEARED], [(45, "inspected_ok")], [""]),
        ([WARNED, (20, "act", 19, FAILED)], [(19, "failure")], ["confirmed"]),
        ([(20, "act", 19, FAILED)], [(19, "failure")], ["failed_without_warning"]),
        # The failure was later than the data of that night.
        ([(20, "act", 20, FAILED)], [(22, "failure")], ["failed_without_warning"]),
        # It failed and was replaced between two runs.
        ([(20, "learning", 19, "")], [(19, "failure"), (19.5, "replacement")], ["failed_without_warning"]),
        ([], [(0.5, "failure"), (0.7, "replacement")], []),
        # It cooled, and then it failed.
        ([WARNED, CLEARED, (36, "act", 35, FAILED)], [(35, "failure")], ["confirmed"]),
        ([WARNED, CLEARED, (61, "act", 60, FAILED)], [(60, "failure")], ["", "failed_without_warning"]),
        # An entry was withdrawn.
        ([WARNED, (12, "ok", 12, INSPECTED), (13, "watch", 8, "")], [], [""]),
        ([(20, "act", 19, FAILED), (21, "ok", 0, "")], [(19, "withdrawn_failure")], []),
        # The inspection that ended it was dated back to before it was published.
        ([WARNED, (12, "ok", 11, INSPECTED)], [(9, "inspected_ok")], ["not_confirmed"]),
        # The inspection that ended it was weeks ahead of the data.
        ([WARNED, (12, "ok", 12, INSPECTED)], [(40, "inspected_ok")], ["not_confirmed"]),
        ([WARNED, (12, "ok", 12, INSPECTED), (50, "act", 49, "")], [(11, "inspected_ok")], ["not_confirmed", ""]),
    ],
)
def test_each_alert_and_each_failure_counts_once(published, entries, verdicts):
    assert record(published, *entries)["verdict"].tolist() == verdicts


def test_a_visit_keeps_its_time_though_the_data_lag():
    assert record([WARNED], (15, "repair"), now=11)["visited"].tolist() == [day(15)]


def test_a_bare_date_east_of_greenwich_answers_the_alert_of_that_day():
    found = record([(10.25, "act", 10, "")], (10 - 1 / 24, "repair"), zone="Europe/Paris")
    assert found["verdict"].tolist() == ["confirmed"]


def test_regreasing_a_whole_turbine_is_no_visit():
    assert record([WARNED], (11, "regrease", ""), (14, "regrease"))["visited"].tolist() == [day(14)]


def test_a_retired_turbines_alert_is_closed_where_its_data_end():
    assert record([WARNED], retired={"A": day(40)})["closed"].tolist() == [day(40)]
    assert pd.isna(record([WARNED])["closed"][0])


@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris", "America/Chicago"])
def test_a_replacement_with_only_the_failures_date_follows_it(zone):
    midnight = pd.Timestamp("2023-06-10", tz=zone).tz_convert("UTC")
    failed, earlier = midnight + pd.Timedelta(hours=20), midnight - pd.Timedelta(days=1)
    entries = [("A", "", earlier, "replacement"), ("A", "", midnight, "replacement"), ("A", "main", failed, "failure")]
    assert event_log(*entries).replaced_after_failing([zone]).table["time"].tolist() == [earlier, failed, failed]
