"""A long table in the cache comes back whole, or from a time on without its early rows."""

import numpy as np
import pandas as pd
import pytest

from bearingwatch.storage.file_cache import FileCache

TIMES = pd.date_range("2020-01-01", periods=100_000, freq="10min", tz="UTC", unit="us")
ROWS = pd.DataFrame({"time": TIMES, "power": np.arange(len(TIMES), dtype=float)})
SINCE = TIMES[-1000]


@pytest.mark.parametrize("table", [ROWS, ROWS[::-1], pd.concat([ROWS[-10:], ROWS])], ids=["forward", "back", "mixed"])
def test_reading_from_a_time_keeps_every_later_row_in_its_order_and_spares_most_others(tmp_path, table):
    cache, table = FileCache(tmp_path), table.reset_index(drop=True)
    cache.put("file", {}, {"other": ROWS[:5], "own": table})
    pd.testing.assert_frame_equal(cache.table("file", "own"), table)
    read = cache.tables([("file", "own")], SINCE.value // 1000)
    assert read["power"][read["time"] >= SINCE].tolist() == table["power"][table["time"] >= SINCE].tolist()
    assert len(read) < len(table) / 2
