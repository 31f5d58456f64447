"""Small files that would unpack to fill the memory, and mangled ones, give a table or a clear error."""

import gzip
import io
import subprocess
import sys

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import mutated, mutations, steady_rows, zipped

from bearingwatch.errors import InputError
from bearingwatch.readers.scada import read_export
from bearingwatch.readers.sources import Source
from bearingwatch.site.schema import Scada

ROWS = steady_rows(12).assign(turbine="T1", time=lambda table: table["time"].dt.tz_localize(None))
TEXT = ROWS.to_csv(index=False).encode()
#: Reads each file, and prints what came of it and then its own peak memory in kB.
READER = """
import re, sys
from pathlib import Path
from bearingwatch.errors import InputError
from bearingwatch.readers.scada import read_export
from bearingwatch.readers.sources import Source
from bearingwatch.site.schema import Scada
for name in sys.argv[1:]:
    try:
        print(sum(len(piece.turbines.get("T1", ())) for piece in read_export(Source(Path(name)), Scada(files="*"))))
    except InputError as error:
        print(error.line)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def workbook(change=lambda sheet: None):
    sheet = (book := openpyxl.Workbook()).active
    for row in (ROWS.columns, *ROWS.itertuples(index=False)):
        sheet.append(list(row))
    change(sheet)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def repeated_string():
    names = pa.DictionaryArray.from_arrays(pa.array([0] * 6000), pa.array(["x" * 2**21]))
    table = pa.Table.from_pandas(pd.concat([ROWS] * 500).drop(columns="turbine"), preserve_index=False)
    pq.write_table(
        table.append_column("turbine", names),
        buffer := io.BytesIO(),
        compression="zstd",
        store_schema=False,
        dictionary_pagesize_limit=2**23,
        write_statistics=False,
    )
    return buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the memory is read from /proc")
def test_small_files_that_unpack_hugely_are_read_or_refused_in_little_memory(tmp_path):
    files = {
        "far.xlsx": workbook(lambda sheet: sheet.cell(1_048_576, 16_384, "x")),
        "merged.xlsx": workbook(
            lambda sheet: sheet.merged_cells.ranges.add(openpyxl.worksheet.cell_range.CellRange("H20:XFD1048576"))
        ),
        "ragged.csv.gz": gzip.compress(TEXT + b"x\n" * 30_000_000, 6),
        "blank.csv.gz": gzip.compress(TEXT + b"\n" * 60_000_000, 6),
        "string.parquet": repeated_string(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    *answers, peak_kb = subprocess.check_output(
        [sys.executable, "-c", READER, *files], cwd=tmp_path, text=True
    ).splitlines()
    assert [answer == "12" or "limit of" in answer for answer in answers] == [True] * len(files), answers
    assert int(peak_kb) < 2**20


LONG = ROWS.melt(["turbine", "time"]).assign(tag=lambda table: "T1." + table["variable"], q="Good")
SEEDS = {
    "long": (
        LONG[["tag", "time", "value", "q"]][::6].to_csv(index=False),
        {"long": {"quality": "q"}, "tags": "{turbine}.{signal}"},
    ),
    "wide": (
        ROWS[:3].add_suffix("_T1").rename(columns={"time_T1": "time"}).to_csv(index=False),
        {"tags": "{signal}_{turbine}"},
    ),
    "two rows": (
        "Title\ntime;power;;main_temperature;\n;Max;Avg;Max;Avg\n" + "Tue 14-Mar-23 0:10 CET;1,5;2;3;4\n" * 4,
        {},
    ),
    "short years": ("time,power,turbine\n" + "3/14/23 1:00 PM (UTC+1),5,T1\n29.10.23 02:30,6,T1\n" * 3, {}),
}
PACKED = {
    "xlsx": workbook(),
    "parquet": ROWS.to_parquet(),
    "gzip": gzip.compress(TEXT),
    "zip": zipped(**{"a.csv": TEXT}),
}


def read_or_refuse(path, content, **scada):
    path.write_bytes(content)
    try:
        for piece in read_export(Source(path), Scada(files="*", timezone="Europe/Paris", **scada)):
            assert all(table["time"].notna().all() for table in piece.turbines.values())
    except InputError as error:
        assert path.name in str(error)


@given(st.sampled_from(list(SEEDS)), mutations)
@settings(max_examples=200)
def test_a_mangled_layout_gives_a_table_or_our_own_error(tmp_path_factory, seed, changes):
    text, scada = SEEDS[seed]
    read_or_refuse(tmp_path_factory.getbasetemp() / "T1.csv", mutated(text.encode(), changes), **scada)


@given(st.sampled_from(list(PACKED)), st.floats(0, 1), mutations)
@settings(max_examples=200)
def test_a_mangled_binary_file_gives_a_table_or_our_own_error(tmp_path_factory, seed, share, changes):
    content, start = PACKED[seed], int(share * len(PACKED[seed]))
    read_or_refuse(tmp_path_factory.getbasetemp() / "T1.bin", content[:start] + mutated(content[start:], changes))
