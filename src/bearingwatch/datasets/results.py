"""The files that people and other programs read."""

from pathlib import Path

from bearingwatch.datasets.base import AtPath
from bearingwatch.report.results import Results
from bearingwatch.storage.files import remove, write_text, write_together


class ResultFiles(AtPath):
    """The site's result folder. Its files change together."""

    @property
    def folder(self) -> Path:
        return self._path

    def save(self, data: Results) -> None:
        write_together(self._path / data.subfolder, data.files)

    def load(self) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in self._path.iterdir() if path.is_file()}


class TextFolder(AtPath):
    """Text files by name. No file of an earlier run stays among them."""

    def load(self) -> dict[str, str]:
        return {path.name: path.read_text(encoding="utf-8") for path in self._path.iterdir()}

    def save(self, data: dict[str, str]) -> None:
        write_together(self._path, data)
        for path in self._path.iterdir():
            if path.name not in data:
                remove(path)


class AllSites(AtPath):
    """The folder of all result folders: it gives each site's last results, and takes the files that merge them."""

    def load(self) -> dict[str, dict[str, str]]:
        names = "run.json", "actions.csv"
        folders = sorted(path.parent for path in self._path.glob("[!.]*/actions.csv"))
        return {
            folder.name: {name: (folder / name).read_text("utf-8", "replace") for name in names}
            for folder in folders
            if (folder / "run.json").exists()
        }

    def save(self, data: dict[str, str]) -> None:
        for name, text in data.items():
            write_text(self._path / name, text)
