"""Bearing condition monitoring for wind farms."""

import importlib
import os
from typing import Any

__version__ = "0.3.0"

#: The Python API, and the module that holds each name. One is imported when first used, as most need torch or Kedro.
_API = {
    "open_site": "bearingwatch.api.site",
    "TemperatureMonitor": "bearingwatch.api.temperature",
    "LifeModel": "bearingwatch.api.life",
    "diagnose": "bearingwatch.diagnosis.samples",
    "check_family": "bearingwatch.api.contract",
    "UserError": "bearingwatch.errors",
}

__all__ = list(_API)

# Kedro, MLflow and Great Expectations read these when they are imported or first used.
os.environ.update(
    DO_NOT_TRACK="1",
    KEDRO_DISABLE_TELEMETRY="true",
    MLFLOW_DISABLE_TELEMETRY="true",
    GX_ANALYTICS_ENABLED="false",
)


def __getattr__(name: str) -> Any:
    if name not in _API:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(_API[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_API})
