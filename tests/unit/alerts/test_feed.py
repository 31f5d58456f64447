"""A feed that stops is noticed by default, and a mistyped date does not move the results' date."""

from types import SimpleNamespace

import pandas as pd
import pytest
from support import day, make_site

from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.ingest import clock
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.survey import Survey

VIBRATION = {"files": "v.csv"}
TODAY = 2000


class Runs:
    """Tells the time of one run after another, and hands on what the memory keeps of it."""

    def __init__(self, monkeypatch, **settings):
        self.monkeypatch, self.site, self.memory = monkeypatch, make_site(**settings), Memory()

    def at(self, today, scada_end=None, measured=(), **options):
        self.monkeypatch.setattr(clock, "real_time", lambda: day(today))
        extent = SimpleNamespace(end=day(scada_end or 0))
        survey = Survey(extents={"T1": extent} if scada_end else {})
        vibration = pd.DataFrame({"unit": "T1", "time": list(map(day, measured))} if measured else {})
        reach = clock.measure_reach(self.site, Options(**options), survey, vibration, self.memory)
        self.now = clock.tell_time(self.site, Options(**options), reach, self.memory)
        self.memory = Memory(as_of=self.now, data_ends=reach.ends, advanced_at=reach.advanced_at)
        return reach


def test_a_feed_has_stopped_once_it_has_not_advanced_for_stale_days_and_until_it_does(monkeypatch):
    runs = Runs(monkeypatch)
    nights = [(0, 100), (1.9, 100), (2, 100), (30, 100), (31, 101), (32, 101), (33, 101)]
    stopped = [bool(runs.at(TODAY + later, end).stopped) for later, end in nights]
    assert stopped == [False, False, True, True, False, False, True]
    assert runs.now == day(101)


@pytest.mark.parametrize(("settings", "options"), [({"now": "data_end"}, {}), ({}, {"as_of": day(100)})])
def test_a_closed_record_and_a_look_back_are_never_stale(monkeypatch, settings, options):
    runs = Runs(monkeypatch, **settings)
    runs.at(TODAY, 100)
    reach = runs.at(TODAY + 400, 100, **options)
    assert (reach.stopped, reach.problems) == (None, [])


@pytest.mark.parametrize(("scada_end", "days"), [(100, 2), (50, 45), (None, 45)])
def test_the_wait_is_that_of_the_quickest_source_that_was_still_coming_in(monkeypatch, scada_end, days):
    runs = Runs(monkeypatch, vibration=VIBRATION, **({} if scada_end else {"scada": None}))
    stopped = [bool(runs.at(TODAY + later, scada_end, range(0, 101, 10)).stopped) for later in (0, days - 0.1, days)]
    assert stopped == [False, False, True]


@pytest.mark.parametrize("scada_end", [100, None])
@pytest.mark.parametrize("slip_days", [31, 365])
def test_a_mistyped_date_is_named_and_leaves_no_trace_once_it_is_corrected(monkeypatch, scada_end, slip_days):
    runs, weekly = Runs(monkeypatch, vibration=VIBRATION, **({} if scada_end else {"scada": None})), range(1, 100, 7)
    (problem,) = runs.at(TODAY, scada_end, [*weekly, 100 + slip_days]).problems
    assert f"T1 on {day(100 + slip_days):%Y-%m-%d}" in problem.message
    assert runs.now.floor("D") == day(scada_end or 99)
    assert runs.at(TODAY, scada_end, [*weekly, 100]).problems == []
    assert runs.now.floor("D") == day(100)


def test_a_date_after_an_outage_counts_once_another_follows_or_the_clock_bears_it_out(monkeypatch):
    runs = Runs(monkeypatch, vibration=VIBRATION, scada=None)
    runs.at(TODAY, measured=[*range(100), 250, 251])
    assert runs.now.floor("D") == day(251)
    for today in (TODAY, TODAY + 100):
        assert not runs.at(today, measured=[*range(100), 250, 251, TODAY - 1]).cut_short
        assert runs.now.floor("D") == day(TODAY - 1)
