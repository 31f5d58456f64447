"""What a site's data turned out to hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bearingwatch.quality.findings import Finding
from bearingwatch.quality.unit_checks import Figures
from bearingwatch.quality.validated import Validated
from bearingwatch.site.sections import Moment
from bearingwatch.site.tables import DAY, DRIVERS, microseconds, signals_among, temperature_column


class Extent(BaseModel):
    """How far one turbine's data reach."""

    start: Moment
    last: Moment  # the start of the last row
    end: Moment
    step_s: float  # the usual one, as exported
    rows: int  # of ten minutes
    #: By signal, the share of the last day's rows in which it is missing or flagged.
    lost_lately: dict[str, float]

    @classmethod
    def of(cls, ordered: pd.DataFrame, clean: pd.DataFrame) -> Self:
        start, last = clean["time"].iloc[[0, -1]]
        lately = slice(clean["time"].searchsorted(last - DAY, side="right"), None)
        needed = [signal for signal in signals_among(clean.columns) if signal != "wind_speed"]
        return cls(
            start=start,
            last=last,
            end=ordered["time"].iloc[-1] + ordered["duration"].iloc[-1],
            step_s=np.median(microseconds(ordered["duration"])) / 1e6,
            rows=len(clean),
            lost_lately={signal: np.isnan(clean[signal].to_numpy()[lately]).mean() for signal in needed},
        )


#: What a fault is put down to when it is about no one signal.
WHOLE_TABLE = "its SCADA"


@dataclass(frozen=True)
class Validation:
    """One turbine's result. `faults` gives the reason for each signal that failed."""

    faults: dict[str, str]
    #: Whether a signal that every model needs is mostly impossible, which points to its sensor.
    impossible: bool = False

    @property
    def set_aside(self) -> str | None:
        """Why nothing can be said about the turbine, if that is so."""
        fatal = [f"{signal} {fault}" for signal, fault in self.faults.items() if signal in (WHOLE_TABLE, *DRIVERS)]
        return "; ".join(fatal) or None


@dataclass(frozen=True)
class Survey:
    """All but `validated` is empty where the site has no SCADA."""

    validations: Mapping[str, Validation] = field(default_factory=dict)
    bearings: list[str] = field(default_factory=list)
    extents: Mapping[str, Extent] = field(default_factory=dict)
    #: The turbines that have an unreadable file, each with the reason in words.
    unreadable: Mapping[str, str] = field(default_factory=dict)
    #: By turbine, the figures by which its units were checked.
    figures: Mapping[str, Figures] = field(default_factory=dict)
    validated: Validated = field(default_factory=Validated)

    @property
    def record(self) -> dict[str, Any]:
        """What `validation.json` holds: each turbine's verdict, and each expectation with its arguments and result."""
        turbines = {
            unit: {"success": not one.faults, "faults": one.faults, "figures": self.figures.get(unit, {})}
            for unit, one in self.validations.items()
        }
        results = [one | {"meta": {"table": name}} for name, own in self.validated.results.items() for one in own]
        outcome = {"success": all(one["success"] for one in results), "results": results}
        return {"turbines": turbines, "great_expectations": outcome}

    @property
    def data_end(self) -> pd.Timestamp | None:
        return max((pd.Timestamp(extent.end) for extent in self.extents.values()), default=None)

    @property
    def spoilt_lately(self) -> float:
        """The share of their last day that the turbines lost, in the worst of the signals that usually work."""
        needed = {*DRIVERS, *map(temperature_column, self.bearings)}
        shares = [
            max(self.extents[unit].lost_lately[signal] for signal in needed - self.validations[unit].faults.keys())
            for unit in self.usable
        ]
        return fmean(shares) if shares else 0.0

    @property
    def set_aside(self) -> dict[str, str]:
        """The turbines about which nothing can be said, each with the reason."""
        failed = {unit: why for unit, validation in self.validations.items() if (why := validation.set_aside)}
        return failed | dict(self.unreadable)

    @property
    def usable(self) -> list[str]:
        set_aside = self.set_aside
        return [unit for unit in self.validations if unit not in set_aside]

    def trainable(self, bearing: str) -> list[str]:
        return [unit for unit in self.usable if temperature_column(bearing) not in self.validations[unit].faults]

    def findings(self) -> list[Finding]:
        findings, set_aside = [], self.set_aside
        for unit, validation in self.validations.items():
            extent = self.extents[unit]
            span = extent.rows, pd.Timestamp(extent.start), pd.Timestamp(extent.last)
            if unit in set_aside:
                findings.append(Finding(unit, "", "set_aside", *span, set_aside[unit]))
            else:
                findings += [Finding(unit, s, "failed_validation", *span, why) for s, why in validation.faults.items()]
        return findings
