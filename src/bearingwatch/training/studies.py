"""Where Optuna's studies are kept: one journal for each site, with a study for each family and set of data."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import optuna
from optuna.storages import BaseStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState

from bearingwatch.tasks.base import digest

optuna.logging.set_verbosity(optuna.logging.ERROR)

_log = logging.getLogger(__name__)


class Subject(NamedTuple):
    """What a study tunes. These are its user attributes."""

    task: str
    family: str
    objective: str
    #: A digest of the family's class and its search space.
    space: str
    #: In ISO 8601, or empty where the data have no times.
    training_end: str
    #: A digest of the data and of all else that makes two trials' losses comparable.
    conditions: str

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.task, self.family, self.training_end[:10], digest(self)[:8]]))


def open_journal(path: Path) -> JournalStorage:
    """Open a site's journal, and mend what a kill may have left. The caller holds the workspace."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name(f"{path.name}.lock").unlink(missing_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)  # half a line would spoil the next one too
    backend = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
    try:
        return JournalStorage(backend)
    except (ValueError, KeyError, TypeError):
        kept = path.replace(path.with_suffix(".damaged"))
        _log.warning("The tuning journal cannot be read, so a new one is begun. The old one is %s", kept)
        return open_journal(path)


def open_study(storage: BaseStorage, subject: Subject) -> optuna.Study:
    """Create or load the subject's study. Any trial that an interrupted run left unfinished is marked as failed."""
    for earlier in _of_the_same_family(storage, subject):
        for trial in storage.get_all_trials(earlier._study_id, False, (TrialState.RUNNING, TrialState.WAITING)):
            storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
    study = optuna.create_study(storage=storage, study_name=subject.name, direction="minimize", load_if_exists=True)
    for name, value in subject._asdict().items():
        if name not in study.user_attrs:
            study.set_user_attr(name, value)
    return study


def last_best(storage: BaseStorage, subject: Subject) -> dict[str, Any] | None:
    """Return the best settings of the family's latest study, among those that saw no later data than this one."""
    for earlier in reversed(_of_the_same_family(storage, subject)):
        known = earlier.user_attrs
        alike = known.get("space") == subject.space and known.get("training_end", "") <= subject.training_end
        completed = storage.get_all_trials(earlier._study_id, False, (TrialState.COMPLETE,))
        if alike and completed and earlier.study_name != subject.name:
            return storage.get_best_trial(earlier._study_id).params
    return None


def _of_the_same_family(storage: BaseStorage, subject: Subject) -> list[Any]:
    """Return its studies, oldest first."""
    studies = sorted(storage.get_all_studies(), key=lambda study: study._study_id)
    return [s for s in studies if (s.user_attrs.get("task"), s.user_attrs.get("family")) == subject[:2]]
