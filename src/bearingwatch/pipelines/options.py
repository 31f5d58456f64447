"""The options of one run, as given by `--params`, a `parameters.yml` or the `bearingwatch` command."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd
import yaml
from pydantic import Field, ValidationError

from bearingwatch.pipelines import CONF
from bearingwatch.site.loading import explain
from bearingwatch.site.sections import Moment, Section

BASE_CONF = CONF / "base"


def base_parameters() -> dict[str, Any]:
    """Return `conf/base/parameters.yml`, for use outside a Kedro session."""
    return yaml.safe_load((BASE_CONF / "parameters.yml").read_bytes())


class Options(Section):
    site: Path | None = None
    data_dir: Path | None = None
    quick: bool = False
    as_of: Moment | None = None
    promote: bool = True
    retune: bool = False
    #: Seconds to wait for a workspace that another run holds.
    wait: float = Field(0, ge=0)
    # For a backtest.
    start: Moment | None = None
    every_days: int = Field(90, ge=1)
    # Kedro merges these into `parameters.yml`.
    budgets: dict[str, Any] | None = None
    families: dict[str, Any] | None = None
    simulate: dict[str, Any] | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise explain(error, cls, "The run's options") from error

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> Self:
        """Take the options from all of Kedro's parameters, among which a project may keep its own."""
        return cls.parse({name: value for name, value in parameters.items() if name in cls.model_fields})

    @property
    def cutoff(self) -> pd.Timestamp | None:
        """All data from this moment on is hidden."""
        return None if self.as_of is None else pd.Timestamp(self.as_of)
