"""Result files where folders cannot be exchanged, as on Windows; and long names."""

import errno
import os
from pathlib import Path

import pandas as pd
import pytest
from support import steady_rows

from bearingwatch.errors import InputError
from bearingwatch.storage import files
from bearingwatch.storage.turbines import TurbineTables

OLD = {"alerts.csv": "old", "actions.csv": "old", "notes.txt": "mine"}
NEW = {"alerts.csv": "new", "fatigue.csv": "new", "actions.csv": "new", "run.json": "new"}


def held(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    files.write_together(tmp_path / "farm", OLD)
    monkeypatch.setattr(files, "_exchange", lambda *_: False)
    monkeypatch.setattr(files, "_WAITS_S", (0, 0))
    return tmp_path / "farm"


def refuse(monkeypatch, errors):
    """Replacing `actions.csv` raises these in turn, as Windows does while a spreadsheet has it open."""

    def replace(source, target, real=os.replace):
        if Path(target).name == "actions.csv" and errors:
            raise errors.pop()
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize(
    ("error", "raised"),
    [(PermissionError(errno.EACCES, "Access is denied"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(folder, monkeypatch, error, raised):
    refuse(monkeypatch, [error] * 9)
    with pytest.raises(raised) as caught:
        files.write_together(folder, NEW)
    assert held(folder) == OLD
    assert raised is KeyboardInterrupt or "actions.csv: cannot be replaced" in str(caught.value)


def test_a_file_that_is_soon_let_go_is_replaced(folder, monkeypatch):
    refuse(monkeypatch, [PermissionError()])
    files.write_together(folder, NEW)
    assert held(folder) == OLD | NEW


def test_no_result_is_written_in_place(folder, monkeypatch):
    def rename(source, target):
        raise FileExistsError  # as on Windows

    monkeypatch.setattr(os, "rename", rename)
    with (folder / "actions.csv").open() as reader:
        files.write_together(folder, NEW)
        assert (reader.read(), held(folder)) == ("old", OLD | NEW)


def test_turbines_with_long_names_are_kept_apart(tmp_path):
    tables, names = TurbineTables(tmp_path), ["Ж" * 41, "Ж" * 51, "Ж" * 50 + "Я", "風" * 200, "x" * 300]
    for rows, name in enumerate(names, 1):
        tables.put(name, "2020-01", steady_rows(rows), {})
    tables.keep_only({name: ["2020-01"] for name in names})
    assert [len(tables.read(name, None, None, None)) for name in names] == [1, 2, 3, 4, 5]
    partitions = set(pd.read_parquet(tmp_path)["turbine"])
    assert len(partitions) == 5 and names[0] in partitions
