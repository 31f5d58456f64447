"""Find a site's stored records outside a pipeline, wherever the workspace's catalog has put them."""

from pathlib import Path

from bearingwatch.site.logbook import Logbook
from bearingwatch.storage.paths import Workspace


def find_logbook(workspace: Path, site: str) -> Logbook:
    """Return the logbook that the runs of the site of that name read."""
    return Logbook(find_dataset(workspace, site, "logbook", Workspace(workspace).logbook(site)))


def find_memory(workspace: Path, site: str) -> Path:
    """Return the file in which the runs of the site of that name keep their open alerts and baselines."""
    return find_dataset(workspace, site, "memory", Workspace(workspace).memory(site))


def find_dataset(workspace: Path, site: str, dataset: str, default: Path) -> Path:
    """Return the dataset's path by the workspace's own configuration, or `default` if it has none."""
    if not Workspace(workspace).conf.is_dir():
        return default
    from bearingwatch.pipelines.configuration import catalog_entry  # Kedro is slow to load

    entry = catalog_entry(workspace, site, dataset)
    return workspace / entry["filepath" if "filepath" in entry else "path"]
