"""The monitor on real rows."""

import pandas as pd
import pytest
from support import PUBLIC_DATA, ROOT, bearingwatch, event_log, needs_public_data

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.explain.temperature import from_timelines
from bearingwatch.features.day_book import DayBook
from bearingwatch.monitor.status import ALERTS
from bearingwatch.monitor.streams import Streams
from bearingwatch.monitor.timeline import timelines
from bearingwatch.pipelines.ingest.in_memory import ingested
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.bearing_data import BearingData


@pytest.fixture(scope="module")
def edp():
    with ingested(site := load_site(ROOT / "conf/edp/site.yml", PUBLIC_DATA)) as read:
        return site, dict(read.fleet), read.events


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


@needs_public_data
@pytest.mark.parametrize(
    ("unit", "mended", "alerted"), [("T01", False, True), ("T06", False, True), ("T06", True, False)]
)
def test_a_logged_change_does_not_make_seven_kelvin_normal_on_edps_noisy_generators(edp, unit, mended, alerted):
    site, fleet, log = edp
    onset, change, now = pd.to_datetime(["2017-03-06", "2017-03-26", "2017-06-09"], utc=True)
    table = fleet[unit].copy()
    table["generator_de_temperature"] += 7 * table["time"].between(onset, change if mended else now)
    fleet = Fleet(fleet | {unit: table})
    log = EventLog(pd.concat([log.before(onset).table, event_log((unit, "", change, "sensor_change")).table]))
    streams = Streams(book := DayBook(site, fleet, now), log, ["generator_de"], {})
    position = judge_position(streams, BearingData(site, "generator_de", fleet, book.units, log, None), Serving())
    assert bool(timelines(position, streams, "generator_de")[book.units.index(unit)].alerts) == alerted
