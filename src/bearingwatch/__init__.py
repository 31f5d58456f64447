"""Bearing condition monitoring for wind farms."""

import os

__version__ = "0.1.0"

# Kedro, MLflow and Great Expectations read these when they are imported or first used.
os.environ.update(
    DO_NOT_TRACK="1",
    KEDRO_DISABLE_TELEMETRY="true",
    MLFLOW_DISABLE_TELEMETRY="true",
    GX_ANALYTICS_ENABLED="false",
)
