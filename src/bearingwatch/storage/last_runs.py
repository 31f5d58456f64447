"""How each command that publishes a site's results last ended, for whoever watches bearingwatch itself."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ValidationError

from bearingwatch.storage.files import write_text
from bearingwatch.storage.paths import Workspace

#: As the exit status has it: 0, 3, or any other.
RunOutcome = Literal["ok", "degraded", "failed"]


class LastRun(BaseModel):
    command: str
    outcome: RunOutcome
    finished: datetime
    duration_s: float


def write_last_run(workspace: Workspace, site: str, run: LastRun) -> None:
    write_text(workspace.last_runs(site) / f"{run.command}.json", run.model_dump_json())


def read_last_runs(workspace: Workspace, site: str) -> list[LastRun]:
    """Return each command's last run, the earliest first. A damaged record is left for the next run to replace."""
    runs = []
    for path in workspace.last_runs(site).glob("*.json"):
        try:
            runs.append(LastRun.model_validate_json(path.read_bytes()))
        except ValidationError:
            continue
    return sorted(runs, key=lambda run: run.finished)
