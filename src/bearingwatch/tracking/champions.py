"""The registered champions that a run may use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from bearingwatch.site.schema import Site
from bearingwatch.tasks.base import Identity
from bearingwatch.tasks.outcome import Problem, Trained
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.promotion import misfit_notice, record_outside_move
from bearingwatch.tracking.registry import CHAMPION, Registry


@dataclass(frozen=True)
class Champions:
    #: None stands for a champion that is registered but cannot score.
    by_key: Mapping[str, Trained | None]
    problems: tuple[Problem, ...] = ()
    #: The date of a run that looks back to before a champion's training end.
    experiment: pd.Timestamp | None = None


def find_champions(
    registry: Registry, identities: Iterable[Identity], site: Site, as_of: pd.Timestamp | None
) -> Champions:
    """Return the champions, less any that has seen data that this run hides, or no longer fits the site file."""
    usable: dict[str, Trained | None] = {}
    problems, experiment = [], None
    for identity in identities:
        if notice := _look_at_alias(registry, identity.name):
            problems.append(Problem(notice))
            continue
        try:
            if (champion := registry.load(identity.name)) is None:
                continue
        except DamagedModelError as error:
            remedy = "`bearingwatch run` trains another, and `bearingwatch rollback` restores the one before."
            problems.append(Problem(f"The champion of {identity.name} cannot be loaded ({error}). {remedy}", True))
            usable[identity.key] = None
            continue
        end = champion.training_end
        if as_of and end and as_of < end:
            experiment = as_of
        elif champion.card.site_key not in (identity.site_key, *identity.former_keys):
            problems.append(Problem(f"{champion.label} is not used: its columns, units or settings have changed."))
        elif site.train_until and end and site.train_until < end:
            problems.append(Problem(f"{champion.label} is not used: it was trained on data after `train_until`."))
        else:
            usable[identity.key] = champion
    return Champions(usable, tuple(problems), experiment)


def _look_at_alias(registry: Registry, name: str) -> str | None:
    """Put a move of the champion's alias on record, and return a notice if it names a model of another kind."""
    if not registry.store.failure:
        with registry.store.tolerated():
            record_outside_move(registry, name)
            if (version := registry.holder(name, CHAMPION)) and (misfit := registry.misfit(version)):
                return misfit_notice(name, version.version, misfit)
    return None
