"""Run the pipelines and open the catalog, in a checkout or anywhere else."""

import atexit
import gc
import logging
import threading
import traceback
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from kedro.framework import project
from kedro.framework.project import configure_logging, configure_project
from kedro.framework.session import KedroSession
from kedro.io import DataCatalog
from kedro.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from bearingwatch.errors import EXIT_DEGRADED, InputError, exit_on_error, user_errors
from bearingwatch.hooks import RUN_HOOKS
from bearingwatch.pipelines import CONF
from bearingwatch.redaction import Formatter
from bearingwatch.storage.paths import Workspace

if TYPE_CHECKING:
    from bearingwatch.report.results import Summary

warnings.filterwarnings("ignore", message=r"register_new_resolver\(\)")  # OmegaConf's, about Kedro

#: Kedro's project and hooks, PyTorch's random numbers and Great Expectations' context each belong to the whole process.
#: So runs in several threads take turns, and each gives what it would have given alone.
_ONE_RUN_AT_A_TIME = threading.RLock()
_CONFIGURING = threading.Lock()


def log_to_stderr() -> None:
    """Send a command's log to standard error, without secrets. Importing Kedro sends it to standard output."""
    configure_logging(yaml.safe_load((CONF / "logging.yml").read_bytes()))
    for handler in logging.getLogger().handlers:
        handler.setFormatter(Formatter())


class SiteSession(KedroSession):
    """Gives `kedro run` and the `bearingwatch` command their summary and exit status. The project is the workspace."""

    def run(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        gc.set_threshold(50_000)  # at Python's 700, a third of the time to import the libraries goes to collecting
        atexit.register(gc.freeze)  # and taking them apart at the end takes seconds
        log_to_stderr()
        with exit_on_error():
            outputs = self.run_quietly(*args, **kwargs)
        if summary := self.summary(outputs):
            print(f"\n{summary.text}\n\nResults: {summary.folder}")
            print(f"Runs and models: bearingwatch ui --workspace {self.store['project_path']}")
            if summary.degraded:
                raise SystemExit(EXIT_DEGRADED)
        return outputs

    def run_quietly(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        with _ONE_RUN_AT_A_TIME:
            try:
                # These matrices gain nothing from threads, which wait for each other on a machine that is busy.
                with user_errors(), threadpool_limits(1, "blas"):
                    return super().run(*args, **kwargs)
            except BaseException as error:  # Kedro tells its hooks of no signal, nor of an error before the first node
                RUN_HOOKS.on_pipeline_error(error)
                if _selects_nothing(error):
                    remedy = "`kedro registry list` and `kedro registry describe NAME` give the names."
                    raise InputError("kedro run", str(error), remedy) from None
                raise

    def summary(self, outputs: dict[str, Any]) -> "Summary | None":
        """Return the run's summary, or None if it stopped short of its last node."""
        if "closing" not in outputs:
            return None
        summary, results = outputs["closing"].load(), outputs.get("results") or self.load_context().catalog["results"]
        return replace(summary, folder=results.folder / summary.folder)


def _selects_nothing(error: BaseException) -> bool:
    """Return whether Kedro has refused the name of a pipeline, node or tag. It has no exception class for that."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return isinstance(error, ValueError) and frame.f_globals["__name__"] in (
        KedroSession.__module__,
        Pipeline.__module__,
    )


def open_session(site: Path, workspace: Path, **options: Any) -> SiteSession:
    """Open a session with these `Options`. A `conf/` in the workspace is heeded, as in a checkout."""
    with _CONFIGURING:
        if project.PACKAGE_NAME != "bearingwatch":
            configure_project("bearingwatch")
    given = {name: value for name, value in {"site": site, **options}.items() if value is not None}
    parameters = {name: str(value) if isinstance(value, Path) else value for name, value in given.items()}
    conf = own.resolve() if (own := Workspace(workspace).conf).is_dir() else CONF / "base"
    folder = site.resolve().parent
    env = folder.name if folder.parent == conf else None
    session = SiteSession.create(workspace, env=env, runtime_params=parameters, conf_source=str(conf))
    assert isinstance(session, SiteSession)
    return session


def run_pipeline(name: str, site: Path, workspace: Path, **options: Any) -> "Summary | None":
    """Run one registered pipeline. It prints no summary, and raises `UserError` where a command would exit."""
    session = open_session(site, workspace, **options)
    return session.summary(session.run_quietly(pipeline_names=[name]))


def open_catalog(site: Path, workspace: Path, data_dir: Path | None = None) -> DataCatalog:
    """Return a site's catalog, as its last run left it."""
    return open_session(site, workspace, data_dir=data_dir).load_context().catalog  # type: ignore[return-value]
