"""Kedro's project settings. The base configuration ships inside the package; `conf/` holds the sites."""

from bearingwatch.pipelines.options import BASE_CONF, DEFAULT_ENV
from bearingwatch.pipelines.session import SiteSession

SESSION_CLASS = SiteSession
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-telemetry",)
CONFIG_LOADER_ARGS = {
    "base_env": str(BASE_CONF),
    "default_run_env": DEFAULT_ENV,
    "ignore_hidden": False,  # the package may well be installed under .venv
    "config_patterns": {"catalog": ["catalog.yml"], "parameters": ["parameters.yml"]},
    "merge_strategy": {"parameters": "soft"},
}
