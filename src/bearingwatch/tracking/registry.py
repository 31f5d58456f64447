"""Registered models and their aliases, with a copy of each champion in the workspace."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow
import pandas as pd
from mlflow.exceptions import MlflowException

from bearingwatch.storage.files import remove, replacing, shorten, write_text
from bearingwatch.tasks.outcome import Card, Trained
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.packaging import log_model
from bearingwatch.tracking.proof import REFERENCE, read_proven
from bearingwatch.tracking.store import Store, pages

CHAMPION, CHALLENGER = "champion", "challenger"

_CURRENT = "champion.json"


class Listing(NamedTuple):
    name: str
    alias: str
    version: str
    tags: Mapping[str, str]


class Registry:
    def __init__(self, store: Store) -> None:
        self.store = store

    def find(self, name: str) -> Any:
        """The registered model, or None."""
        try:
            return self.store.client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def holder(self, name: str, alias: str) -> Any:
        """The version that holds an alias now, wherever the alias was set; or None."""
        version = (registered := self.find(name)) and registered.aliases.get(alias)
        return self.store.client.get_model_version(name, str(version)) if version else None

    def versions(self, name: str) -> list[Any]:
        """The oldest first."""
        found = pages(self.store.client.search_model_versions, f"name = '{name}'", max_results=1000)
        return sorted(found, key=lambda version: int(version.version))

    def load(self, name: str) -> Trained | None:
        """The champion. If the store has failed, the last that this workspace knew of."""
        if not self.store.failure:
            with self.store.tolerated():
                if version := self.holder(name, CHAMPION):
                    self.keep_copy(version)
                else:
                    if self.find(name):  # a store that has never heard of it may be the wrong one
                        remove(self._copies(name))
                    return None
        if not (current := self._copies(name) / _CURRENT).exists():
            return None
        folder, number = json.loads(current.read_bytes())
        return _trained(name, number, self._copies(name) / folder)

    def challenger(self, name: str) -> Trained:
        version = self.holder(name, CHALLENGER)
        return _trained(name, str(version.version), self.fetch(version))

    def fetch(self, version: Any) -> Path:
        """A version's files in the workspace, proven to load and to repeat their predictions."""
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

    def _has_files(self, version: Any) -> bool:
        return bool(mlflow.artifacts.list_artifacts(f"{_artifacts(version)}/model"))

    def _download(self, version: Any, folder: Path) -> None:
        """Files that are gone cost one version. They are no failure of the store."""
        if not self._has_files(version):
            raise DamagedModelError("the store no longer holds its files")
        with TemporaryDirectory() as scratch:
            files = Path(mlflow.artifacts.download_artifacts(_artifacts(version), dst_path=scratch))
            shutil.copytree(files / "model", folder)
            if (files / REFERENCE).exists():
                shutil.copytree(files / REFERENCE, folder / REFERENCE)
        read_proven(folder)

    def keep_copy(self, version: Any) -> None:
        folder = self.fetch(version)
        write_text(folder.with_name(_CURRENT), json.dumps([folder.name, str(version.version)]))
        for other in set(folder.parent.glob("*-*")) - {folder}:
            remove(other)

    def register(self, candidate: Trained, example: pd.DataFrame, tags: Mapping[str, str]) -> Trained:
        client, logged = self.store.client, log_model(candidate, example)
        if self.find(candidate.name) is None:
            client.create_registered_model(candidate.name)
        version = client.create_model_version(
            candidate.name, logged.model_uri, logged.run_id, dict(tags), model_id=logged.model_id
        )
        return replace(candidate, version=str(version.version))

    def names(self) -> list[str]:
        return sorted(model.name for model in pages(self.store.client.search_registered_models))

    def listings(self) -> Iterator[Listing]:
        """Each model's champion and challenger, and then the aliases that its users have set."""
        for name in self.names():
            aliases = self.find(name).aliases
            for alias in sorted(aliases, key=lambda alias: (alias != CHAMPION, alias != CHALLENGER, alias)):
                version = self.store.client.get_model_version(name, str(aliases[alias]))
                yield Listing(name, alias, str(version.version), version.tags)

    def _copies(self, name: str) -> Path:
        return self.store.workspace / "data" / "06_models" / "champions" / shorten(name)


def _artifacts(version: Any) -> str:
    return f"models:/{version.name}/{version.version}/artifacts"


def _trained(name: str, version: str, folder: Path) -> Trained:
    model, card = read_proven(folder)
    return Trained(name, model, Card.model_validate(card), version)
