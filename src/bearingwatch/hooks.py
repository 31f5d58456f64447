"""What surrounds a pipeline run: the workspace lock, the MLflow run and the cluster."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kedro.framework.hooks import hook_impl
from kedro.framework.project import pipelines
from kedro.io import DataCatalog, MemoryDataset
from kedro.pipeline import Node, Pipeline
from kedro.runner import SequentialRunner
from pydantic import ValidationError

from bearingwatch import __version__
from bearingwatch.datasets.base import link
from bearingwatch.datasets.raw import SiteFile
from bearingwatch.errors import InputError
from bearingwatch.pipelines import CONF
from bearingwatch.pipelines.options import Options
from bearingwatch.redaction import describe, redact
from bearingwatch.site.copies import without_secrets
from bearingwatch.site.loading import explain
from bearingwatch.site.schema import Site
from bearingwatch.stopping import raise_if_stopped
from bearingwatch.storage.last_runs import LastRun, RunOutcome, write_last_run
from bearingwatch.storage.paths import Workspace
from bearingwatch.storage.turns import Turns, offer_turns
from bearingwatch.storage.workspace import hold
from bearingwatch.tasks.outcome import Problem
from bearingwatch.workers import cluster, return_free_memory

if TYPE_CHECKING:
    from bearingwatch.report.results import Summary
    from bearingwatch.tracking.registry import Registry
    from bearingwatch.tracking.run_logger import RunLogger

#: Among a run's artifacts. `site.json` beside it has the defaults too.
SITE_FILE = "configuration/site.yml"


@dataclass(frozen=True)
class Tracking:
    """Where a run keeps what it learns."""

    run_logger: "RunLogger"
    registry: "Registry"
    journal: Path
    #: Those that belong to no outcome, such as a lost cluster. Any step before the report may add to them.
    problems: list[Problem]


class CatalogHooks:
    @hook_impl
    def after_catalog_created(
        self, catalog: DataCatalog, conf_catalog: dict[str, Any], conf_creds: dict[str, Any]
    ) -> None:
        link(catalog, (name for name in conf_catalog if "{" not in name))
        if isinstance(site := catalog.get("site"), SiteFile):
            site.credentials = conf_creds


class RunHooks:
    """Holds the workspace and an MLflow run from a pipeline's start to its end, and supplies `tracking`."""

    def __init__(self) -> None:
        self._held = ExitStack()
        #: What the run said at its end, or None if it has not got there.
        self._summary: Summary | None = None
        self._turns: Turns | None = None

    @hook_impl
    def before_pipeline_run(self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog) -> None:
        workspace, site = Path(run_params["project_path"]), catalog.load("site")
        options = Options.of(catalog.load("parameters"))
        command = "+".join(run_params["pipeline_names"] or ["run"]).replace("__default__", "run")
        if "ParallelRunner" in run_params["runner"]:
            cause = "ParallelRunner's processes cannot share the workspace's lock and the MLflow run."
            raise InputError("--runner", cause, "Leave it out. The site file's `scheduler` spreads the work.")
        self._held.enter_context(hold(workspace, f"{command} {site.name}", options.wait, command == "score"))
        self._summary = self._turns = None
        if command in ("run", "score") and pipeline.datasets() >= {"raw_scada", "closing"}:
            self._held.enter_context(self._recording(Workspace(workspace), site, command, options))
            if command == "run" and options.as_of is None and catalog.exists("memory"):  # a first has no champions yet
                self._turns = self._held.enter_context(offer_turns(Workspace(workspace)))
        _check_earlier_outputs(pipeline, catalog, options, workspace)
        tracking = self._held.enter_context(_track(workspace, site, options, command, catalog.load("tuning_journal")))
        tracking.run_logger.attach(_configuration(site, catalog.load("parameters")))
        catalog["tracking"] = MemoryDataset(tracking, copy_mode="assign")
        if options.simulate is not None and "raw_scada" in pipeline.inputs():
            _simulate(options.simulate, site)

    @hook_impl
    def before_node_run(self) -> None:
        raise_if_stopped()
        return_free_memory()

    @hook_impl
    def after_node_run(self, node: Node, catalog: DataCatalog) -> None:
        """Catch up, once training is over, with any score that had a turn: its data and its alerts are newer."""
        if self._turns and self._turns.taken and "all_outcomes" in node.outputs:
            for read_once in ("raw_scada", "memory"):
                catalog.release(read_once)
            SequentialRunner().run(pipelines["score"].only_nodes_with_tags("ingest", "features"), catalog)

    @hook_impl
    def after_pipeline_run(self, run_result: dict[str, Any]) -> None:
        self._summary = run_result["closing"].load() if "closing" in run_result else None
        self._held.close()

    @hook_impl
    def on_pipeline_error(self, error: BaseException) -> None:
        self._held.__exit__(type(error), error, error.__traceback__)

    @contextmanager
    def _recording(self, workspace: Workspace, site: Site, command: str, options: Options) -> Iterator[None]:
        """Record how the run ends, for `serve` to tell. What only tries something out is not recorded."""
        start = time.monotonic()
        try:
            yield
        finally:
            if summary := self._summary:
                outcome: RunOutcome = "degraded" if summary.degraded else "ok"
                is_live = summary.folder == Path()
            else:
                outcome, is_live = "failed", options.promote and options.as_of is None
            run = LastRun(
                command=command, outcome=outcome, finished=datetime.now(UTC), duration_s=time.monotonic() - start
            )
            if is_live:
                with suppress(OSError):  # a full disk is told of by the run's own error
                    write_last_run(workspace, site.name, run)


RUN_HOOKS = RunHooks()


def _check_earlier_outputs(pipeline: Pipeline, catalog: DataCatalog, options: Options, workspace: Path) -> None:
    """Raise `InputError` unless the nodes before this part of the pipeline have stored what it needs."""
    earlier = pipeline.inputs() & pipelines["__default__"].all_outputs()
    if missing := sorted(name for name in earlier if not catalog.exists(name)):
        cause = f"this part of the pipeline needs {', '.join(missing)}, which no run of this site has stored yet."
        raise InputError(workspace, cause, "Run the whole pipeline once, or add the stages that come before.")
    if options.cutoff and "clock" in earlier and catalog.load("clock").cutoff != options.cutoff:
        cause = "it is applied when the data are read, and this part of the pipeline does not read them."
        raise InputError("The option as_of", cause, "Add the pipelines `ingest` and `features`.")


def _configuration(site: Site, parameters: dict[str, Any]) -> dict[str, str]:
    """Return the files that tell how a run was set up. Parameters that a project has added may be secret."""
    ours = {name: value for name, value in parameters.items() if name in Options.model_fields}
    return {
        SITE_FILE: without_secrets(site.path),
        "configuration/site.json": redact(site.model_dump_json(indent=2)),
        "configuration/parameters.json": json.dumps(ours, indent=2, default=str),
    }


def _simulate(plan: dict[str, Any], site: Site) -> None:
    from bearingwatch.simulation.exports import provide_fleet
    from bearingwatch.simulation.fleet import FleetPlan

    try:
        provide_fleet(FleetPlan.model_validate(plan), site.folder)
    except ValidationError as error:
        raise explain(error, FleetPlan, "The parameter 'simulate'") from error


def _join_cluster(site: Site, stack: ExitStack) -> list[Problem]:
    """Join the site's cluster. A cluster that is down or unfit makes the night slow, and does not stop it."""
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
def _track(workspace: Path, site: Site, options: Options, command: str, journal: Path) -> Iterator[Tracking]:
    from bearingwatch.tracking.registry import Registry
    from bearingwatch.tracking.run_logger import RunLogger  # not on import, which every `kedro` command pays for
    from bearingwatch.tracking.store import Store

    store = Store(workspace)
    provenance = {
        "site": site.name,
        "seed": site.training.seed,
        "budget": "quick" if options.quick else "full",
        "code_version": _code_version(),
    }
    with RunLogger.open(store, site.name, command, provenance, site.path) as run_logger, ExitStack() as stack:
        run_logger.log(params={"as_of": options.as_of, "train_until": site.train_until, "simulated": site.simulated})
        yield Tracking(run_logger, Registry(store), journal, _join_cluster(site, stack))


def _code_version() -> str:
    """Return the release, with the commit when the package runs from a checkout."""
    checkout = CONF.parent
    if not (checkout / ".git").exists():
        return __version__
    try:
        command = ["git", "describe", "--always", "--dirty"]
        commit = subprocess.check_output(command, cwd=checkout, text=True, stderr=subprocess.DEVNULL)
        return f"{__version__}+{commit.strip()}"
    except (OSError, subprocess.CalledProcessError):
        return __version__
