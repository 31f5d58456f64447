"""Models: the registry's champions, and what a run's training made. None is pickled."""

from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from bearingwatch.datasets.base import AtPath, Linked
from bearingwatch.models.base import Serializable
from bearingwatch.storage.files import remove, write_text
from bearingwatch.tasks.identities import identities
from bearingwatch.tasks.outcome import Outcome
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.model_files import read_model, write_model
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store


class RegisteredChampions(Linked):
    """The champions that fit the site, from the store of the workspace at `path`."""

    _champions: Champions | None = None

    def load(self) -> Champions:
        if self._champions is None:
            site, survey, clock = map(self.catalog.load, ("site", "survey", "clock"))
            running = "tracking" in self.catalog
            registry = self.catalog.load("tracking").registry if running else Registry(Store(self._path))
            self._champions = find_champions(registry, identities(site, survey.bearings), site, clock.cutoff)
        return self._champions


class ModelFolder(AtPath):
    def save(self, data: Serializable) -> None:
        remove(self._path)
        write_model(self._path, data, {})

    def load(self) -> Any:
        return read_model(self._path)[0]


class Outcomes(AtPath):
    """For each of a task's models: the one that serves, in a folder, and how that was decided."""

    _outcomes: list[Outcome] | None = None
    _RECORDS = TypeAdapter(list[Outcome], config={"ser_json_inf_nan": "constants"})

    def save(self, data: list[Outcome]) -> None:
        remove(self._path)
        for number, outcome in enumerate(data):
            if outcome.serving:
                write_model(self._path / str(number), outcome.serving.model, {})
        records = [replace(one, serving=one.serving and replace(one.serving, model=None)) for one in data]
        write_text(self._path / "outcomes.json", self._RECORDS.dump_json(records).decode())
        self._outcomes = data

    def load(self) -> list[Outcome]:
        if self._outcomes is None:
            self._outcomes = [
                replace(
                    one, serving=one.serving and replace(one.serving, model=read_model(self._path / str(number))[0])
                )
                for number, one in enumerate(self._RECORDS.validate_json((self._path / "outcomes.json").read_bytes()))
            ]
        return self._outcomes
