"""Kedro's project settings."""

from bearingwatch.hooks import RUN_HOOKS, CatalogHooks
from bearingwatch.pipelines.configuration import SiteConfigLoader
from bearingwatch.pipelines.session import SiteSession

HOOKS = (CatalogHooks(), RUN_HOOKS)
SESSION_CLASS = SiteSession
CONFIG_LOADER_CLASS = SiteConfigLoader
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-telemetry",)
