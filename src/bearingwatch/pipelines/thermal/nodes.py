"""Tune, fit and gate each bearing's temperature models."""

from typing import Any

import pandas as pd

from bearingwatch.datasets.site_data import SiteData
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.tasks.outcome import Outcome


def train_thermal(suspect: pd.DataFrame, data: SiteData, *plan_inputs: Any) -> list[Outcome]:
    plan = plan_training(data, *plan_inputs)
    return [plan.train_thermal(position) for position in data.training_data(suspect)]
