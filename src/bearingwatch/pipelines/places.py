"""Find a site's stored files outside a pipeline, wherever the workspace's catalog has put them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bearingwatch.storage.paths import Workspace


def find_workspace(root: Path) -> Workspace:
    """Return the paths that the runs in this workspace use. Only one with a `conf/` can have moved any."""
    return _Configured(root) if Workspace(root).conf.is_dir() else Workspace(root)


@dataclass(frozen=True)
class _Configured(Workspace):
    _catalogs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def dataset(self, name: str, site: str = "") -> Path:
        from bearingwatch.pipelines.configuration import catalog_entries  # Kedro is slow to load

        if site not in self._catalogs:
            self._catalogs[site] = catalog_entries(self.root, site)
        entry = self._catalogs[site][name]
        return self.root / (entry.get("path") or entry["filepath"])
