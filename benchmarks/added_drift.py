"""How soon a drift of 0.1 K a day, added to EDP's real gearbox temperatures, is caught on a lone turbine,
and whether it is still on alert when the models are retrained every month."""

from dataclasses import replace

import pandas as pd
from common import open_site

from bearingwatch.alerts.replay import replay
from bearingwatch.alerts.status import ALERTS
from bearingwatch.pipelines.features.nodes import healthy_position
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.pipelines.plan import plan_unlogged
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tracking.champions import Champions

site, fleet, survey, events = open_site("edp")
ONSETS = pd.date_range("2017-01-01", "2017-10-01", freq="MS", tz="UTC")
plan = plan_unlogged(site, base_parameters() | {"quick": True})


def drifted(tables, unit, onset):
    rise = 0.1 * ((tables[unit]["time"] - onset) / DAY).clip(lower=0)
    return {**tables, unit: tables[unit].assign(gearbox_temperature=tables[unit]["gearbox_temperature"] + rise)}


def statuses(tables, detector, now=survey.data_end):
    timelines = replay(tables, "gearbox", detector, events.before(ONSETS[0]), now, site)
    return {timeline.unit: timeline.complete_days["status"]["2017":] for timeline in timelines}


def retrain(tables, until, champions):
    position = healthy_position(BearingData(site, "gearbox", tables, list(tables), events, until))
    tonight = replace(plan, champions=champions)
    thermal = tonight.train_thermal(position)
    return Champions(
        {one.identity.key: one.serving for one in (thermal, tonight.train_health(position, thermal.serving))}
    )


def report(title, tables, detector):
    print(f"{title}: {type(detector).__name__}, {detector.limits}")
    for unit, days in statuses(tables, detector).items():
        print(
            f"  {unit} untouched: watch on {(days == 'watch').mean():.1%} of days, act on {(days == 'act').mean():.1%}"
        )
        delays = {}
        for onset in ONSETS:
            after = statuses(drifted(tables, unit, onset), detector)[unit][onset:]
            reached = {"watch": after.isin(ALERTS), "act": after == "act"}
            delays[f"{onset:%b}"] = {k: (v.idxmax() - onset).days + 1 if v.any() else None for k, v in reached.items()}
        print(pd.DataFrame(delays, dtype="Int64").to_string())


for unit in fleet:
    alone = {unit: fleet[unit]}
    report(f"{unit} alone", alone, retrain(alone, ONSETS[0], Champions({})).by_key["health.gearbox"].model.detector)

for title, tables in {"the fleet": fleet, "T01 alone": {"T01": fleet["T01"]}}.items():
    tables, champions, seen = drifted(tables, "T01", ONSETS[1]), Champions({}), []
    for month in ONSETS[1:]:
        champions = retrain(tables, month, champions)
        seen.append(statuses(tables, champions.by_key["health.gearbox"].model.detector, month)["T01"].iloc[-1])
    print(f"T01 drifting from February in {title}, after each monthly retraining: {', '.join(seen)}")
