"""Where a workspace keeps what is used outside a pipeline. The catalog places the pipelines' own data."""

from dataclasses import dataclass
from pathlib import Path

from bearingwatch.storage.files import shorten


@dataclass(frozen=True)
class Workspace:
    """The paths within the workspace at `root`. `site` is always a site's name."""

    root: Path

    @property
    def conf(self) -> Path:
        """Kedro's configuration, which a workspace need not have."""
        return self.root / "conf"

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
    def all_results(self) -> Path:
        """The front page, and a folder of results for each site."""
        return self.data / "08_reporting"

    def results(self, site: str) -> Path:
        return self.all_results / site

    def sites(self) -> list[str]:
        """Return the names of the sites that have results."""
        return sorted(path.parent.name for path in self.all_results.glob("[!.]*/run.json"))

    def clean_tables(self, site: str) -> Path:
        return self.data / "03_primary" / site

    def logbook(self, site: str) -> Path:
        return self.data / "logbook" / f"{site}.json"

    def memory(self, site: str) -> Path:
        """The open alerts and the history of statuses."""
        return self.data / "07_model_output" / site / "memory.json"

    def health(self, site: str) -> Path:
        """The rows of `health.csv`, as Parquet."""
        return self.data / "07_model_output" / site / "health.parquet"

    def last_runs(self, site: str) -> Path:
        """A file for each command, which says how it last ended."""
        return self.data / "07_model_output" / site / "last_runs"

    def tuning(self, site: str) -> Path:
        """The journal of the site's Optuna studies."""
        return self.data / "06_models" / "tuning" / f"{site}.log"

    def champion_copies(self, model: str) -> Path:
        """The copy of a registered model's champion, which scores while the store is down."""
        return self.data / "06_models" / "champions" / shorten(model)

    def drafts(self) -> list[Path]:
        """Return the half-written files that a killed run has left."""
        return [*self.root.glob(".*.draft"), *self.data.glob("0[6-8]_*/**/.*.draft")]
