"""Vibration histories, one for each life of each bearing, as one Parquet table."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd
from kedro_datasets.pandas import ParquetDataset

from bearingwatch.features.runs import Trajectory

_NUMBER = "trajectory"


class Trajectories(ParquetDataset):  # type: ignore[misc]
    """Each row has its trajectory's number. Whose it is, and how it ended, is in the table's `attrs`."""

    def save(self, data: Sequence[Trajectory]) -> None:
        parts = [run.table.assign(**{_NUMBER: number}) for number, run in enumerate(data)]
        table = pd.concat(parts) if parts else pd.DataFrame({_NUMBER: []})
        about = [field.name for field in fields(Trajectory) if field.name != "table"]
        table.attrs = {_NUMBER: [{name: np.asarray(getattr(run, name)).item() for name in about} for run in data]}
        super().save(table)

    def load(self) -> list[Trajectory]:
        table = super().load()
        about, table.attrs = table.attrs[_NUMBER], {}
        rows, table = table.groupby(_NUMBER).indices, table.drop(columns=_NUMBER)
        return [Trajectory(table=table.iloc[rows.get(number, [])], **one) for number, one in enumerate(about)]
