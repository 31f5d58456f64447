"""Turn a registered model's input into the per-turbine tables that the families read."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Positions
from bearingwatch.quality.flags import possible_range
from bearingwatch.site.tables import CONDITIONS, DRIVERS, STEP, TARGET

SCADA_INPUTS = ("time", *DRIVERS, TARGET)


def turbine_tables(
    frame: pd.DataFrame, required: Sequence[str] = SCADA_INPUTS, neighbours: Sequence[str] = ()
) -> Iterator[tuple[str, pd.DataFrame, Positions, Positions]]:
    """Yield each turbine's name and time-ordered table, the input rows that it holds, and where each of them went.

    Rows may come in any order. Of two rows for one time, the later one is read for both. The columns
    `neighbours` may be left out.
    """
    if missing := [name for name in required if name not in frame]:
        raise ValueError(f"The input has no column {', '.join(missing)}.")
    frame = frame.reset_index(drop=True)
    time = pd.to_datetime(frame["time"], format="ISO8601", utc=True, errors="coerce")
    if time.isna().any():
        row = time.isna().idxmax()
        raise ValueError(f"Row {row}: '{frame['time'][row]}' is not an ISO 8601 time such as 2024-06-30T14:00:00Z.")
    table = (
        frame.reindex(columns=[*CONDITIONS, TARGET, *neighbours]).astype(np.float64).assign(time=time.dt.as_unit("us"))
    )
    for signal in (name for name in required if name != "time"):
        low, high = possible_range(signal)
        if table[signal].dropna().between(low, high).mean() < 0.5:
            raise ValueError(f"Most values of {signal} are outside {low:g} to {high:g}. Give °C, kW and rpm.")
    units = frame.get("turbine", pd.Series("", frame.index)).fillna("").astype(str)
    for unit, rows in table.groupby(units):
        ordered = rows.drop_duplicates("time", keep="last").sort_values("time", ignore_index=True)
        if (ordered["time"].diff() < STEP).any():
            raise ValueError(f"Turbine '{unit}' has rows less than 10 minutes apart. Give ten-minute means.")
        yield unit, ordered.assign(turbine=unit), rows.index.to_numpy(), ordered["time"].searchsorted(rows["time"])
