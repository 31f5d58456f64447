"""Prune old versions and runs. Nothing goes that an alias, a rollback or a copy needs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from mlflow.exceptions import MlflowException

from bearingwatch.site.operation import Retention
from bearingwatch.tracking.promotion import archive, fallbacks, history
from bearingwatch.tracking.registry import CHAMPION, Registry
from bearingwatch.tracking.store import pages

_LOGGED_MODEL = re.compile(r"/(m-[0-9a-f]{32})(?:/|$)")


def prune(registry: Registry, experiment: str, names: Iterable[str], policy: Retention) -> None:
    freed: set[str | None] = set()
    for name in names:
        for version in _needless_versions(registry, name, policy.versions):
            freed.add(_logged_model_of(registry, version))
            archive(registry, version)
            registry.store.client.delete_model_version(name, str(version.version))
    if freed:
        remaining = pages(registry.store.client.search_model_versions, max_results=1000)
        for model_id in filter(None, freed - {_logged_model_of(registry, version) for version in remaining}):
            _discard_logged_model(registry, experiment, model_id)
    _prune_runs(registry, experiment, policy.runs)


def _needless_versions(registry: Registry, name: str, count: int) -> list[Any]:
    """The newest stay, and as many former champions."""
    if (registered := registry.find(name)) is None:
        return []
    versions = registry.versions(name)
    aliases = {alias: str(version) for alias, version in registered.aliases.items()}
    needed = {*aliases.values(), *fallbacks(versions, aliases.get(CHAMPION))[:count]}
    needed |= {change.version for change in history(versions) if change.action == "rolled back"}  # for a post-mortem
    return [version for version in versions[:-count] if str(version.version) not in needed]


def _logged_model_of(registry: Registry, version: Any) -> str | None:
    """The one that holds a version's files. A copy, in whatever registered model, shares its original's."""
    found = _LOGGED_MODEL.search(version.source) or _LOGGED_MODEL.search(
        registry.store.client.get_model_version_download_uri(version.name, str(version.version))
    )
    return found[1] if found else None


def _discard_logged_model(registry: Registry, experiment: str, model_id: str) -> None:
    """Unless it is gone already, or belongs to another experiment."""
    try:
        logged = registry.store.client.get_logged_model(model_id)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return
    if str(logged.experiment_id) == experiment:
        registry.store.client.delete_logged_model(model_id)
        registry.store.discard_artifacts(logged.artifact_location)


def _prune_runs(registry: Registry, experiment: str, count: int) -> None:
    """A run goes with its families and trials. One that made a version that is still registered stays."""
    client, own = registry.store.client, f"tags.workspace = '{registry.store.owner}'"
    parents = pages(client.search_runs, [experiment], f"{own} and tags.level = 'run'", order_by=["start_time DESC"])
    if not (old := parents[count:]):
        return
    makers = {version.run_id for version in pages(client.search_model_versions, max_results=1000)}
    if not (old := [run for run in old if run.info.run_id not in makers]):
        return
    children, ended = defaultdict(list), max(run.info.end_time or run.info.start_time for run in old)
    for run in pages(client.search_runs, [experiment], f"{own} and attributes.start_time <= {ended}"):
        children[run.data.tags.get("mlflow.parentRunId")].append(run)
    for run in old:  # it grows as it goes
        old += children[run.info.run_id]
    for run in reversed(old):
        client.delete_run(run.info.run_id)
        registry.store.discard_artifacts(run.info.artifact_uri)
