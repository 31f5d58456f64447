"""Open the two public farms, and judge one bearing with a fault planted in its real rows."""

import subprocess
import sys
import tempfile
from collections import ChainMap
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.day_book import DayBook
from bearingwatch.monitor.streams import Streams
from bearingwatch.monitor.timeline import timelines
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.pipelines.plan import plan_replay
from bearingwatch.quality.flags import flag_readings
from bearingwatch.site.fleet import Fleet, day_marks
from bearingwatch.site.loading import load_site
from bearingwatch.site.tables import DAY, signals_among, temperature_column
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.screening import screen

#: By farm: the files to draft its site from, the end of its models' training, and the months whose starts are onsets.
FARMS = {
    "edp": ([], "2017-01-01", ["2017-01", "2017-03", "2017-05", "2017-07"]),
    "la_haute_borne": (["la_haute_borne/turbine_*.csv.gz"], "2017-01-01", ["2017-02", "2017-06", "2017-09"]),
}
SCRATCH = tempfile.TemporaryDirectory()


class MarkedFleet(Fleet):
    """Tables in memory whose day marks are worked out once."""

    def __init__(self, tables, marks):
        super().__init__(tables)
        self.known = {unit: marks[unit] if unit in marks else day_marks(table) for unit, table in tables.items()}

    def marks(self, unit):
        return self.known[unit]

    def with_table(self, unit, table):
        return MarkedFleet(dict(self) | {unit: table}, {name: one for name, one in self.known.items() if name != unit})


class Farm:
    """Its champions are trained once, with the quick budget, and never again. EDP's site file is in `conf`."""

    def __init__(self, name):
        patterns, until, months = FARMS[name]
        data = (ROOT / "conf/edp" / load_site(ROOT / "conf/edp/site.yml").data_dir).resolve()
        folder, files = Path(SCRATCH.name, name), [path for one in patterns for path in sorted(data.glob(one))]
        if files:
            init = [sys.executable, "-m", "bearingwatch", "init", folder, "--from", *files]
            subprocess.run(init, check=True, capture_output=True)
        self.name, self.site = name, load_site((folder if files else ROOT / "conf" / name) / "site.yml")
        fleet, survey, self.events, *_ = ingest_in_memory(self.site)
        self.fleet, self.bearings, self.end = MarkedFleet(dict(fleet), {}), survey.bearings, survey.data_end.floor("D")
        self.until, self.onsets = pd.Timestamp(until, tz="UTC"), pd.to_datetime(months, utc=True)
        self.book, self.checkpoints, self.cache = {}, {}, DailyCache(FileCache(folder / "days"))

    def data(self, bearing, fleet, until=None):
        return BearingData(
            self.site, bearing, fleet, list(fleet), self.events, until, daily_cache=self.cache, tests_later=False
        )

    @cached_property
    def serving(self):
        plan, found = plan_replay(self.site, base_parameters() | {"quick": True}), {}
        for bearing in self.bearings:
            thermal = plan.train_thermal(data := screen(self.data(bearing, self.fleet, self.until))).serving
            found[bearing] = Serving(thermal, plan.train_health(data, thermal).serving)
        return found

    def forget_champions(self):
        vars(self).pop("serving", None)
        self.checkpoints.clear()

    def follow(self, bearing, fleet, now, stores=None):
        """Return each turbine's timeline by name."""
        book, checkpoints = stores or (ChainMap({}, self.book), {})
        now = min(now, self.end)
        streams = Streams(DayBook(self.site, fleet, now, book), self.events.before(now), [bearing], checkpoints)
        position = judge_position(streams, self.data(bearing, fleet), self.serving[bearing])
        return {line.unit: line for line in timelines(position, streams, bearing)}

    def untouched(self, bearing, now):
        """Return the timelines up to a moment, and keep the monitor's state there for the faults that begin then."""
        if (bearing, now) not in self.checkpoints:
            kept = {}
            self.checkpoints[bearing, now] = kept, self.follow(bearing, self.fleet, now, stores=(self.book, kept))
        return self.checkpoints[bearing, now][1]

    def cases(self, bearing):
        """Yield each turbine and onset at which it has a normal and no alert, and data in the month that follows."""
        for onset in self.onsets:
            for unit, line in self.untouched(bearing, onset).items():
                ahead = self.untouched(bearing, self.end)[unit].days["judged"][onset : onset + 30 * DAY]
                if not line.alerts and line.last_judged and np.isfinite(line.today["watch_k"]) and ahead.sum() >= 10:
                    yield unit, onset

    def planted(self, bearing, unit, onset, heat, days, also=()):
        """Return a turbine's timeline so many days after an onset, with heat added to a bearing and to others `also`.

        `heat` takes the days since the onset and the turbine's table, and gives kelvin. The rows are flagged again.
        """
        table = self.fleet.part(unit, signals_among(self.fleet[unit]), end=onset + days * DAY)
        age = (table["time"] - onset) / DAY
        for name in (bearing, *also):
            table[temperature_column(name)] += np.where(age >= 0, heat(age.clip(lower=0), table), 0.0).astype("f4")
        fresh = flag_readings(table)[age >= 0].astype(self.fleet[unit].dtypes)[list(self.fleet[unit])]
        fleet = self.fleet.with_table(unit, pd.concat([self.fleet.part(unit, end=onset), fresh], ignore_index=True))
        self.untouched(bearing, onset)
        stores = ChainMap({}, self.book), ChainMap({}, self.checkpoints[bearing, onset][0])
        return self.follow(bearing, fleet, onset + days * DAY, stores)[unit]
