"""Tune, fit and gate each bearing's health model, around the temperature models that serve."""

from typing import Any

import pandas as pd

from bearingwatch.datasets.site_data import SiteData
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.tasks.outcome import Outcome


def train_health(suspect: pd.DataFrame, thermal: list[Outcome], data: SiteData, *plan_inputs: Any) -> list[Outcome]:
    plan, serving = plan_training(data, *plan_inputs), {one.identity.bearing: one.serving for one in thermal}
    return [plan.train_health(position, serving.get(position.bearing)) for position in data.training_data(suspect)]
