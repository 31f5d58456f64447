"""The gearbox champions' nowcast beside the linear model, on the later period of their own farm and of the other."""

import pandas as pd
from common import champion, open_site

from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.screening import screen
from bearingwatch.tasks.thermal import ThermalTask

tasks = {}
for env in ("edp", "la_haute_borne"):
    site, fleet, survey, events = open_site(env)
    position = BearingData(site, "gearbox", fleet, survey.usable, events, pd.Timestamp(site.train_until))
    tasks[site.name] = ThermalTask(screen(position), most_rows=150_000)

for trained_on, task in tasks.items():
    models = champion(task.identity.name).model.parts["nowcast"], Linear().fit(task.final().train, FitConfig())
    for tested_on, other in tasks.items():
        own, linear = (other.measure(model, other.final().tests["later"]).metrics["rmse_k"] for model in models)
        print(f"{trained_on} on {tested_on}: RMSE {own:.3f} K, linear {linear:.3f} K, {own / linear - 1:+.1%}")
