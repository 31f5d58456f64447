"""Where a workspace keeps what is used outside a pipeline. The catalog places the pipelines' own data."""

from dataclasses import dataclass
from pathlib import Path

from bearingwatch.storage.files import shorten

#: The datasets that are also used outside a pipeline, and where `conf/base/catalog.yml` has them.
DATASETS = {
    "all_sites": "data/08_reporting",
    "results": "data/08_reporting/{site}",
    "logbook": "data/logbook/{site}.json",
    "memory": "data/07_model_output/{site}/memory.json",
    "scada": "data/03_primary/{site}/scada",
    "vibration": "data/03_primary/{site}/vibration.parquet",
    "events": "data/03_primary/{site}/events.parquet",
    "health": "data/07_model_output/{site}/health.parquet",
}


@dataclass(frozen=True)
class Workspace:
    """The paths within the workspace at `root`. `site` is always a site's name.

    The datasets' are the default ones. `pipelines.places.find_workspace` heeds a catalog that has moved them.
    """

    root: Path

    @property
    def conf(self) -> Path:
        """Kedro's configuration, which a workspace need not have."""
        return self.root / "conf"

    @property
    def own_expectations(self) -> Path:
        return self.conf / "local" / "expectations"

    @property
    def mlflow_database(self) -> Path:
        return self.root / "mlflow.db"

    @property
    def mlflow_artifacts(self) -> Path:
        return self.root / "mlruns"

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def format_file(self) -> Path:
        """The workspace's format version and its identity."""
        return self.data / "workspace.json"

    @property
    def lock(self) -> Path:
        return self.data / ".lock"

    @property
    def lock_holder(self) -> Path:
        """Says in words who holds the lock."""
        return self.data / ".holder"

    @property
    def queue(self) -> Path:
        """The lock of a `score` that waits for its turn, or is having it."""
        return self.data / ".queue"

    @property
    def paused(self) -> Path:
        """It exists while a run that holds the workspace gives a `score` its turn."""
        return self.data / ".paused"

    def dataset(self, name: str, site: str = "") -> Path:
        """Return the path of one of `DATASETS`."""
        return self.root / DATASETS[name].format(site=site)

    @property
    def all_results(self) -> Path:
        """The front page, and a folder of results for each site."""
        return self.dataset("all_sites")

    def results(self, site: str) -> Path:
        return self.dataset("results", site)

    def sites(self) -> list[str]:
        """Return the names of the sites that have results."""
        return sorted(path.parent.name for path in self.all_results.glob("[!.]*/run.json"))

    def last_runs(self, site: str) -> Path:
        """Return the folder with a file for each command, which says how it last ended."""
        return self.data / "07_model_output" / site / "last_runs"

    def champion_copies(self, model: str) -> Path:
        """Return the copy of a registered model's champion, which scores while the store is down."""
        return self.data / "06_models" / "champions" / shorten(model)

    def drafts(self) -> list[Path]:
        """Return the half-written files that a killed run has left."""
        return [*self.root.glob(".*.draft"), *self.data.glob("0[6-8]_*/**/.*.draft")]
