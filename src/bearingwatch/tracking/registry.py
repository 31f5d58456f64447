"""Registered models and their aliases, with a copy of each champion in the workspace."""

import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow
import pandas as pd
from mlflow.exceptions import MlflowException

from bearingwatch.storage.files import remove, replacing, write_text
from bearingwatch.storage.paths import Workspace
from bearingwatch.tasks.outcome import Card, Trained
from bearingwatch.tracking.model_files import DamagedModelError, read_model
from bearingwatch.tracking.packaging import TRAINED_FOR, Origin, log_model
from bearingwatch.tracking.proof import REFERENCE, read_proven
from bearingwatch.tracking.store import Store, pages

CHAMPION, CHALLENGER = "champion", "challenger"

_CURRENT = "champion.json"
_LOGGED_MODEL = re.compile(r"/(m-[0-9a-f]{32})(?:/|$)")
#: The end of a registered model's name, which gives its task and bearing.
_TASK = re.compile(r"\.((?:thermal|health)\..+|life|fatigue)$")
#: PostgreSQL refuses a longer one.
_LONGEST_DESCRIPTION = 5000


class Listing(NamedTuple):
    name: str
    alias: str
    version: str
    tags: Mapping[str, str]
    #: Why it cannot serve under this name, if that is so.
    misfit: str | None


class Registry:
    def __init__(self, store: Store) -> None:
        self.store = store

    def find(self, name: str) -> Any:
        """Return the registered model, or None."""
        return _unless_missing(self.store.client.get_registered_model, name)

    def holder(self, name: str, alias: str) -> Any:
        """Return the version that holds an alias now, wherever the alias was set; or None."""
        version = (registered := self.find(name)) and registered.aliases.get(alias)
        return self.store.client.get_model_version(name, str(version)) if version else None

    def versions(self, name: str) -> list[Any]:
        """Return a model's versions, the oldest first."""
        found = pages(self.store.client.search_model_versions, f"name = '{name}'", max_results=1000)
        return sorted(found, key=lambda version: int(version.version))

    def load(self, name: str) -> Trained | None:
        """Return the champion. If the store has failed, the last that this workspace knew of."""
        if not self.store.failure:
            with self.store.tolerated():
                if version := self.holder(name, CHAMPION):
                    return _trained(name, str(version.version), *read_model(self.keep_copy(version)))
                if self.find(name):  # a store that has never heard of it may be the wrong one
                    remove(self._copies(name))
                return None
        return last_known_champion(self.store.workspace, name)

    def challenger(self, name: str) -> Trained:
        version = self.holder(name, CHALLENGER)
        return _trained(name, str(version.version), *read_model(self.fetch(version)))

    def version(self, name: str, number: str) -> Trained:
        """Return any version, and keep no copy of it. Raises `DamagedModelError` if it is gone."""
        if (version := _unless_missing(partial(self.store.client.get_model_version, name), number)) is None:
            raise DamagedModelError("it has been pruned")
        with TemporaryDirectory() as scratch:
            self._download(version, Path(scratch, "model"))
            return _trained(name, number, *read_model(Path(scratch, "model")))

    def fetch(self, version: Any) -> Path:
        """Return a version's files in the workspace, proven to load and to repeat their predictions."""
        folder = self._copies(version.name) / f"{version.version}-{version.creation_timestamp}"
        with suppress(DamagedModelError):
            read_proven(folder)
            if (folder / REFERENCE).exists() or not self._has_files(version):  # an early copy lacks its reference
                return folder
        with replacing(folder) as draft:
            self._download(version, draft)
            remove(folder)
        return folder

    def prove(self, name: str, version: str) -> None:
        """Raises `DamagedModelError` unless what the store holds loads and repeats its predictions."""
        with TemporaryDirectory() as scratch:
            self._download(self.store.client.get_model_version(name, version), Path(scratch, "model"))

    def _location(self, version: Any) -> str:
        """Return where a version's files are. MLflow would look a `models:/` address up in its global store."""
        return self.store.client.get_model_version_download_uri(version.name, str(version.version))

    def _has_files(self, version: Any) -> bool:
        weights = f"{self._location(version)}/artifacts/model"
        return bool(mlflow.artifacts.list_artifacts(weights, tracking_uri=self.store.uri))

    def _download(self, version: Any, folder: Path) -> None:
        """Download a version, and prove it. Files that are gone cost one version. They are no failure of the store."""
        if not self._has_files(version):
            raise DamagedModelError("the store no longer holds its files")
        with TemporaryDirectory() as scratch:
            source = f"{self._location(version)}/artifacts"
            files = Path(mlflow.artifacts.download_artifacts(source, dst_path=scratch, tracking_uri=self.store.uri))
            shutil.copytree(files / "model", folder)
            if (files / REFERENCE).exists():
                shutil.copytree(files / REFERENCE, folder / REFERENCE)
        read_proven(folder)

    def keep_copy(self, version: Any) -> Path:
        folder = self.fetch(version)
        write_text(folder.with_name(_CURRENT), json.dumps([folder.name, str(version.version)]))
        for other in set(folder.parent.glob("*-*")) - {folder}:
            remove(other)
        return folder

    def register(
        self, origin: Origin, candidate: Trained, example: pd.DataFrame, tags: Mapping[str, str], description: str
    ) -> Trained:
        """Log a model under a run, and make it the next version."""
        client, name = self.store.client, candidate.name
        logged = log_model(client, origin, candidate, example)
        if self.find(name) is None:
            client.create_registered_model(name)
        version = client.create_model_version(
            name,
            logged.artifact_location,  # its `models:/` address would be looked up in MLflow's global store
            origin.run_id,
            {**logged.tags, **tags},
            description=description[:_LONGEST_DESCRIPTION],
            model_id=logged.model_id,
        )
        return replace(candidate, version=str(version.version))

    def model_id(self, version: Any) -> str | None:
        """Return the logged model that holds a version's files.

        A copy, in any registered model, shares its original's.
        """
        found = _LOGGED_MODEL.search(version.source) or _LOGGED_MODEL.search(self._location(version))
        return found[1] if found else None

    def logged_model(self, model_id: str | None) -> Any:
        """Return MLflow's `LoggedModel`, or None if it is gone."""
        return _unless_missing(self.store.client.get_logged_model, model_id) if model_id else None

    def run(self, run_id: str) -> Any:
        """Return MLflow's `Run`, or None if it is gone."""
        return _unless_missing(self.store.client.get_run, run_id)

    def tags(self, version: Any) -> dict[str, str]:
        """Return a version's tags over its logged model's, since one that was registered by hand has none."""
        logged = self.logged_model(self.model_id(version))
        return {**(logged.tags if logged else {}), **version.tags}

    def misfit(self, version: Any) -> str | None:
        """Return the cause if a version was trained for another task or bearing than it is registered for."""
        wanted, made = _TASK.search(version.name), _TASK.search(trained_for := self._trained_for(version))
        if wanted and made and wanted[1] != made[1]:
            return f"was trained for {trained_for}, and belongs under that name"
        return None

    def _trained_for(self, version: Any) -> str:
        """Return the name of the model that a version was trained for, or an empty string if nothing says so."""
        if name := self.tags(version).get(TRAINED_FOR):
            return name
        run = self.run(version.run_id) if version.run_id else None  # before release 0.3, only a family's run said so
        if run is None or "task" not in (tags := run.data.tags):
            return ""
        return ".".join(filter(None, [run.data.params.get("site"), tags["task"], tags.get("bearing")]))

    def names(self) -> list[str]:
        return sorted(model.name for model in pages(self.store.client.search_registered_models))

    def listings(self) -> Iterator[Listing]:
        """Yield each model's champion and challenger, and then the aliases that its users have set."""
        for name in self.names():
            aliases = self.find(name).aliases
            for alias in sorted(aliases, key=lambda alias: (alias != CHAMPION, alias != CHALLENGER, alias)):
                version = self.store.client.get_model_version(name, str(aliases[alias]))
                yield Listing(name, alias, str(version.version), self.tags(version), self.misfit(version))

    def _copies(self, name: str) -> Path:
        return Workspace(self.store.workspace).champion_copies(name)


def last_known_champion(workspace: Path, name: str) -> Trained | None:
    """Return the workspace's own copy of a model's champion, without asking the store."""
    copies = Workspace(workspace).champion_copies(name)
    if not (copies / _CURRENT).exists():
        return None
    folder, number = json.loads((copies / _CURRENT).read_bytes())
    return _trained(name, number, *read_proven(copies / folder))


def _unless_missing(get: Callable[[str], Any], name: str) -> Any:
    try:
        return get(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def _trained(name: str, version: str, model: Any, card: dict[str, Any]) -> Trained:
    return Trained(name, model, Card.model_validate(card), version)
