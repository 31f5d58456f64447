"""Named bundles of NumPy arrays, in a folder."""

import zipfile
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.storage.files import replacing

Bundle = Mapping[str, NDArray[Any]]
#: A `dict` serves where nothing is to be kept.
Bundles = MutableMapping[str, Bundle]


@dataclass(frozen=True, eq=False)
class BundleFolder(Bundles):
    """One `.npz` file a name. A damaged file counts as missing."""

    folder: Path

    def __getitem__(self, name: str) -> Bundle:
        try:
            with np.load(self.folder / f"{name}.npz") as bundle:
                return dict(bundle)
        except (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile):
            raise KeyError(name) from None

    def __setitem__(self, name: str, bundle: Bundle) -> None:
        with replacing(self.folder / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **bundle)

    def __delitem__(self, name: str) -> None:
        (self.folder / f"{name}.npz").unlink()

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self.folder.glob("*.npz"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
