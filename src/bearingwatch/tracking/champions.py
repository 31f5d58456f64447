"""The registered champions that a run may use."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from bearingwatch.evaluation.outcome import Problem, Trained
from bearingwatch.evaluation.task import Identity
from bearingwatch.site.schema import Site
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.registry import Registry


@dataclass(frozen=True)
class Champions:
    by_key: dict[str, Trained]
    problems: tuple[Problem, ...] = ()
    #: The date of a run that looks back to before a champion's training end.
    experiment: pd.Timestamp | None = None


def find_champions(
    registry: Registry, identities: Iterable[Identity], site: Site, as_of: pd.Timestamp | None
) -> Champions:
    """A champion is left out if it has seen data that this run hides, or if the site file has changed under it."""
    usable, problems, experiment = {}, [], None
    for identity in identities:
        try:
            if (champion := registry.load(identity.name)) is None:
                continue
        except DamagedModelError as error:
            problems.append(Problem(f"The champion of {identity.name} cannot be loaded ({error}).", degrading=True))
            continue
        end = champion.training_end
        if as_of and end and as_of < end:
            experiment = as_of
        elif champion.card.site_key != identity.site_key:
            problems.append(Problem(f"{champion.label} is not used: its columns, units or settings have changed."))
        elif site.train_until and end and site.train_until < end:
            problems.append(Problem(f"{champion.label} is not used: it was trained on data after `train_until`."))
        else:
            usable[identity.key] = champion
    return Champions(usable, tuple(problems), experiment)
