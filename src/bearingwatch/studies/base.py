"""What a study is given, and what it finds."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.features.runs import Trajectory
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site


@dataclass(frozen=True)
class Dataset:
    """A farm or a test rig, read and cleaned."""

    site: Site
    about: str  # what it is, and whose
    fleet: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    events: EventLog = field(default_factory=EventLog)
    grease: pd.DataFrame = field(default_factory=pd.DataFrame)
    runs: Sequence[Trajectory] = ()
    #: For a contest: each test bearing's `age_h` when it was cut off, and its `rul_h` then, by unit.
    challenge: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def label(self) -> str:
        """On every row, claim and panel, so that none can be taken for a measurement when it is not."""
        return f"simulated {self.site.name}" if self.site.simulated else self.site.name


class Table(NamedTuple):
    """The index of `rows` begins with the data's label. Columns named `published…` are the paper's."""

    caption: str
    rows: pd.DataFrame
    shown: bool = True  # or else too long for the page and for MLflow, and only written as CSV


class Claim(NamedTuple):
    """Something that the paper says, put as a test, and what we measured."""

    data: str
    claim: str
    published: str
    ours: str
    reproduced: bool


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, Table]
    figures: Mapping[str, Figure]
    claims: Sequence[Claim]

    @property
    def metrics(self) -> dict[str, float]:
        """Our own figures, flat."""
        metrics = {"claims": len(self.claims), "claims_reproduced": sum(claim.reproduced for claim in self.claims)}
        for name, (_, rows, shown) in self.tables.items():
            ours = rows.select_dtypes("number").filter(regex="^(?!published)")
            for key, value in ours.stack().dropna().items() if shown else ():
                metrics[re.sub(r"[^a-z0-9._-]+", "_", ".".join(map(str, (name, *key))).lower())] = value
        return {name: float(value) for name, value in metrics.items()}


class Study(NamedTuple):
    title: str
    paper: str
    #: How our data and method differ from the paper's.
    differences: Sequence[str]
    #: What it runs on by default: each name's simulator, which is told whether to be quick.
    simulated: Mapping[str, Callable[[bool], Dataset]]
    #: What it runs on when given the public data. A simulated set stays where nothing public can stand for it.
    with_data: Sequence[str]
    conduct: Callable[[Sequence[Dataset], bool], Result]


def find_study(name: str) -> Study:
    return importlib.import_module(f"{__package__}.{name.replace('-', '_')}").STUDY


def panels(title: str, rows: int, columns: int, share_y: bool = False) -> Figure:
    """Return a figure whose `axes` are its panels, row by row."""
    figure = Figure(figsize=(max(4.2 * columns, 6.5), 3.3 * rows + 0.4), layout="constrained")
    figure.subplots(rows, columns, sharey="row" if share_y else False)
    figure.suptitle(title)
    return figure
