"""The monitor on real rows, with the site file that `init` drafts."""

import pandas as pd
from support import PUBLIC_DATA, bearingwatch, needs_public_data

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.explain.temperature import from_timelines
from bearingwatch.features.day_book import DayBook
from bearingwatch.monitor.status import ALERTS
from bearingwatch.monitor.streams import Streams
from bearingwatch.monitor.timeline import timelines
from bearingwatch.pipelines.ingest.in_memory import ingested
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.bearing_data import BearingData


@needs_public_data
def test_la_haute_bornes_hot_oil_is_an_alert_by_september_and_its_neighbour_stays_ok(tmp_path):
    bearingwatch("init", tmp_path, "--from", *sorted(PUBLIC_DATA.glob("la_haute_borne/turbine_*.csv.gz")))
    with ingested(site := load_site(tmp_path / "site.yml")) as read:
        book = DayBook(site, read.fleet, pd.Timestamp("2017-11-15", tz="UTC"))
        streams = Streams(book, read.events, ["gearbox"], {})
        data = BearingData(site, "gearbox", read.fleet, book.units, read.events, None)
        hot, sound = lines = timelines(judge_position(streams, data, Serving()), streams, "gearbox")
    assert set(hot.days["status"]["2017-09-01":]) <= set(ALERTS)
    assert set(sound.days["status"]["2017-09-01":]) == {"ok"}
    assert [(one.unit, one.cause) for one in from_timelines(lines, None, site)] == [
        ("R80711", "cooling"),
        ("R80721", ""),
    ]
