"""What surrounds a pipeline run: the site file, the workspace lock, the MLflow run and the exit status."""

import gc
import logging
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from kedro.framework.hooks import hook_impl
from kedro.framework.project import configure_logging
from kedro.framework.session import KedroSession
from kedro.io import DataCatalog, MemoryDataset

from bearingwatch import __version__
from bearingwatch.errors import EXIT_DEGRADED, InputError, exit_on_error, suggest
from bearingwatch.pipelines.options import BASE_CONF, DEFAULT_ENV, Options
from bearingwatch.redaction import Formatter, describe, redact
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Site
from bearingwatch.stopping import raise_if_stopped
from bearingwatch.storage.workspace import hold
from bearingwatch.tasks.outcome import Problem
from bearingwatch.workers import cluster

if TYPE_CHECKING:
    from bearingwatch.tracking.registry import Registry
    from bearingwatch.tracking.run_logger import RunLogger


@dataclass(frozen=True)
class Tracking:
    """Where a run keeps what it learns."""

    run_logger: "RunLogger"
    registry: "Registry"
    journals: Path
    started_s: float
    #: Those that belong to no outcome, such as a lost cluster. Any step before the report may add to them.
    problems: list[Problem]


class _Supply:
    """A hook that puts values into the catalog."""

    def __init__(self, **values: object) -> None:
        self._values = values

    @hook_impl
    def after_catalog_created(self, catalog: DataCatalog) -> None:
        for name, value in self._values.items():
            catalog[name] = MemoryDataset(value, copy_mode="assign")


class _HeedSignals:
    """A hook that lets no node start once a signal has asked the run to end."""

    @hook_impl
    def before_node_run(self) -> None:
        raise_if_stopped()


class SiteSession(KedroSession):
    """Serves `kedro run` and the `bearingwatch` command alike. The project path is the workspace."""

    def run(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        gc.set_threshold(50_000)  # at Python's 700, a third of the time to import the libraries goes to collecting
        configure_logging(yaml.safe_load((BASE_CONF / "logging.yml").read_bytes()))
        for handler in logging.getLogger().handlers:
            handler.setFormatter(Formatter())
        warnings.filterwarnings("ignore", message=r"register_new_resolver\(\)")  # OmegaConf's, about Kedro
        command = (kwargs.get("pipeline_names") or ["run"])[0].replace("__default__", "run")
        given = self.store.get("runtime_params", {})
        with exit_on_error():
            options = Options.parse(given)
            site = load_site(options.site or self._site_file(), options.data_dir)
            self._store["runtime_params"] = {**given, "site_name": site.name}
            with (
                hold(self._project_path, f"{command} {site.name}"),
                _track(self._project_path, site, options, command) as tracking,
            ):
                self._hook_manager.register(_Supply(site=site, options=options, tracking=tracking))
                self._hook_manager.register(_HeedSignals())
                outputs = super().run(*args, **kwargs)
        if "closing" in outputs:
            results = outputs["closing"].load()
            folder = self._project_path / "data" / "08_reporting" / site.name / results.subfolder
            print(f"\n{results.summary}\n\nResults: {folder}")
            print(f"Runs and models: bearingwatch ui --workspace {self._project_path}")
            if results.degraded:
                raise SystemExit(EXIT_DEGRADED)
        return outputs

    def _site_file(self) -> Path:
        conf, env = Path(self._conf_source), self.store.get("env") or DEFAULT_ENV
        if not (path := conf / env / "site.yml").exists():
            hint = suggest(env, sorted(other.parent.name for other in conf.glob("*/site.yml")))
            raise InputError(path, "does not exist.", f"--env names a folder of conf/ with a site file. {hint}")
        return path


def _join_cluster(site: Site, stack: ExitStack) -> list[Problem]:
    """A cluster that is down or unfit makes the night slow, and does not stop it."""
    problems: list[Problem] = []

    def note(cause: str) -> None:
        problems.append(Problem(f"The Dask cluster could not be used, so this machine did the work: {cause}"))

    try:
        if site.scheduler:
            stack.enter_context(cluster(site.scheduler, note))
    except ImportError as error:
        remedy = "Install it with `pip install 'bearingwatch[cluster]'`."
        raise InputError(site.path, "names a `scheduler`, but Dask is not installed.", remedy) from error
    except ValueError as error:
        raise InputError(site.path, f"`scheduler` is wrong: {error}.", "Write it like tcp://host:8786.") from error
    except OSError as error:
        note(describe(error).removeprefix("OSError: "))
    return problems


@contextmanager
def _track(workspace: Path, site: Site, options: Options, command: str) -> Iterator[Tracking]:
    from bearingwatch.tracking.registry import Registry
    from bearingwatch.tracking.run_logger import RunLogger  # not on import, which every `kedro` command pays for
    from bearingwatch.tracking.store import Store

    store, started_s = Store(workspace), (workspace / "data" / ".holder").stat().st_mtime  # by the disk's own clock
    provenance = {
        "site": site.name,
        "seed": site.training.seed,
        "budget": "quick" if options.quick else "full",
        "code_version": _code_version(),
    }
    with RunLogger.open(store, site.name, command, provenance) as run_logger, ExitStack() as stack:
        run_logger.log(params={"as_of": options.as_of, "train_until": site.train_until, "simulated": site.simulated})
        run_logger.attach({"configuration/site.json": redact(site.model_dump_json(indent=2))})
        journals = workspace / "data" / "06_models" / "tuning" / site.name
        yield Tracking(run_logger, Registry(store), journals, started_s, _join_cluster(site, stack))


def _code_version() -> str:
    """The release, with the commit when the package runs from a checkout."""
    checkout = BASE_CONF.parents[2]
    if not (checkout / ".git").exists():
        return __version__
    try:
        command = ["git", "describe", "--always", "--dirty"]
        commit = subprocess.check_output(command, cwd=checkout, text=True, stderr=subprocess.DEVNULL)
        return f"{__version__}+{commit.strip()}"
    except (OSError, subprocess.CalledProcessError):
        return __version__
