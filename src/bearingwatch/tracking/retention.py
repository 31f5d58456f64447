"""Prune old versions and runs. Nothing goes that an alias or a rollback needs."""

from collections import defaultdict
from collections.abc import Iterable

from bearingwatch.site.operation import Retention
from bearingwatch.tracking.registry import CHAMPION, Registry
from bearingwatch.tracking.store import pages
from bearingwatch.tracking.succession import archive, fallbacks, history


def prune(registry: Registry, experiment: str, names: Iterable[str], policy: Retention) -> None:
    for name in names:
        _prune_versions(registry, name, policy.versions)
    _prune_runs(registry, experiment, policy.runs)


def _prune_versions(registry: Registry, name: str, count: int) -> None:
    """The newest stay, and as many former champions."""
    if (registered := registry.find(name)) is None:
        return
    client, versions = registry.store.client, registry.versions(name)
    aliases = {alias: str(version) for alias, version in registered.aliases.items()}
    needed = {*aliases.values(), *fallbacks(versions, aliases.get(CHAMPION))[:count]}
    needed |= {change.version for change in history(versions) if change.action == "rolled back"}  # for a post-mortem
    for version in versions[:-count]:
        if str(version.version) not in needed:
            logged = client.get_logged_model(version.source.removeprefix("models:/"))
            archive(registry, version)
            client.delete_model_version(name, str(version.version))
            client.delete_logged_model(logged.model_id)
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
