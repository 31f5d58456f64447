"""Prune old versions and runs. Nothing goes that an alias, a rollback or a copy needs."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from bearingwatch.site.operation import Retention
from bearingwatch.tracking.promotion import archive, fallbacks, history
from bearingwatch.tracking.registry import CHAMPION, Registry
from bearingwatch.tracking.store import pages


def prune(
    registry: Registry,
    experiment: str,
    names: Iterable[str],
    policy: Retention,
    publishing: Collection[str] = (),
    on_alert: Collection[str] = (),
) -> None:
    """Prune the versions of the models of these `names`, and the experiment's runs.

    `publishing` holds the ids of the runs that changed a status. Those that published the open alerts, `on_alert`,
    stay with the versions that they scored with, so that they can be replayed. A logged model goes with the last of its
    versions, and a family's also stays for as long as its run.
    """
    freed = set()
    evidence = [run.data.params for run in map(registry.run, on_alert) if run]
    for name in names:
        for version in _needless_versions(registry, name, policy.versions):
            if any(params.get(f"version.{name}") == str(version.version) for params in evidence):
                continue
            freed.add(registry.model_id(version))
            archive(registry, version)
            registry.store.client.delete_model_version(name, str(version.version))
    old_runs = _old_runs(registry, experiment, policy.runs, publishing)
    old_runs = [run for run in old_runs if run.info.run_id not in on_alert]
    if not (freed or old_runs):
        return
    versions = pages(registry.store.client.search_model_versions, max_results=1000)
    runs = _with_descendants(registry, experiment, old_runs, spared={version.run_id for version in versions})
    needless = {model_id for model_id in freed if not _is_of_a_family(registry, model_id)}
    needless |= {output.model_id for run in runs if run.outputs for output in run.outputs.model_outputs}
    for model_id in needless - set(map(registry.model_id, versions)) if needless else ():
        if (logged := registry.logged_model(model_id)) and str(logged.experiment_id) == experiment:
            registry.store.client.delete_logged_model(logged.model_id)
            registry.store.discard_artifacts(logged.artifact_location)
    for run in reversed(runs):
        registry.store.client.delete_run(run.info.run_id)
        registry.store.discard_artifacts(run.info.artifact_uri)


def _needless_versions(registry: Registry, name: str, count: int) -> list[Any]:
    """Return the versions to prune. The newest stay, and as many former champions."""
    if (registered := registry.find(name)) is None:
        return []
    versions = registry.versions(name)
    aliases = {alias: str(version) for alias, version in registered.aliases.items()}
    needed = {*aliases.values(), *fallbacks(versions, aliases.get(CHAMPION))[:count]}
    needed |= {change.version for change in history(versions) if change.action == "rolled back"}  # for a post-mortem
    return [version for version in versions[:-count] if str(version.version) not in needed]


def _is_of_a_family(registry: Registry, model_id: str | None) -> bool:
    """Return whether a family's run that is still kept offers this model."""
    if (logged := registry.logged_model(model_id)) is None or "family" not in logged.params:
        return False
    run = registry.run(logged.source_run_id)
    return run is not None and run.info.lifecycle_stage == "active"


def _old_runs(registry: Registry, experiment: str, count: int, publishing: Collection[str]) -> list[Any]:
    """Return this workspace's parent runs, less the newest `count` of each command.

    So hourly scores displace no night. Nor do they displace the few scores that changed a status.
    """
    own = f"tags.workspace = '{registry.store.owner}' and tags.level = 'run'"
    by_kind = defaultdict(list)
    for run in pages(registry.store.client.search_runs, [experiment], own, order_by=["start_time DESC"]):
        command = run.data.tags.get("command")
        by_kind[command, command == "score" and run.info.run_id in publishing].append(run)
    return [run for runs in by_kind.values() for run in runs[count:]]


def _with_descendants(registry: Registry, experiment: str, parents: list[Any], spared: set[str]) -> list[Any]:
    """Return each parent and then its families and trials, unless one of them is spared."""
    if not (parents := [run for run in parents if run.info.run_id not in spared]):
        return []
    ended = max(run.info.end_time or run.info.start_time for run in parents)
    until_then = f"tags.workspace = '{registry.store.owner}' and attributes.start_time <= {ended}"
    children = defaultdict(list)
    for run in pages(registry.store.client.search_runs, [experiment], until_then):
        children[run.data.tags.get("mlflow.parentRunId")].append(run)
    found = []
    for tree in ([parent] for parent in parents):
        for run in tree:  # it grows as it goes
            tree += children[run.info.run_id]
        if spared.isdisjoint(run.info.run_id for run in tree):
            found += tree
    return found
