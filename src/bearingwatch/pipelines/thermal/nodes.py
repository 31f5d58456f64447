"""Tune, fit and gate each bearing's temperature models."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bearingwatch.hooks import Tracking
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome
from bearingwatch.tracking.champions import Champions


def train_thermal(
    champions: Champions,
    checkup: SiteCheckup,
    tracking: Tracking,
    parameters: Mapping[str, Any],
    suspect: pd.DataFrame,
    *tables: Any,
) -> list[Outcome]:
    data = Temperatures(*tables)
    plan = plan_training(data.site, data.survey, data.clock, champions, checkup, tracking, parameters)
    return [plan.train_thermal(position) for position in data.training_data(suspect)]
