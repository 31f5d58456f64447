"""The Kedro pipelines, one for each stage."""

import os
from pathlib import Path

_SHIPPED = Path(__file__).parents[1] / "conf"
#: The wheel ships the checkout's `conf/base` and `conf/logging.yml` inside the package.
CONF = _SHIPPED if (_SHIPPED / "base").exists() else Path(__file__).parents[3] / "conf"

os.environ.setdefault("KEDRO_LOGGING_CONFIG", str(CONF / "logging.yml"))  # Kedro reads it on import
