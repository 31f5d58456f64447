"""Find the source files that a model needs in order to predict."""

import ast
import shutil
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import bearingwatch
from bearingwatch.models.base import Serializable

_PACKAGE = Path(bearingwatch.__file__).parent
#: What `pyfunc.py` loads a model with.
_LOADER = _PACKAGE / "tracking" / "model_files.py"
#: A module that imports this only trains, and is itself imported only within a `fit`.
_ONLY_FOR_TRAINING = "pytorch_lightning"


def copy_code(model: Serializable, folder: Path) -> set[str]:
    """Copy a model's source into `folder`, and return the top-level names of all that it imports.

    A family from outside comes with its whole module or package. Ours come with the modules that they import, and with
    no `__init__.py`. That makes the copy a namespace package: it never hides an installed bearingwatch, and where none
    is installed, the copies of several models add up.
    """
    sources = {_LOADER}
    for module in _modules_of(model):
        if own := _own_file(module):
            sources.add(own)
        else:
            sources.update(_copy_outside(module, folder))
    sources = _with_imports(sources)
    for path in (path for path in sources if path.is_relative_to(_PACKAGE)):
        (copy := folder / path.relative_to(_PACKAGE.parent)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return {name.partition(".")[0] for path in sources for name in _imports(path.read_bytes())}


def _modules_of(model: Serializable) -> set[str]:
    return {type(model).__module__}.union(*map(_modules_of, model.parts.values()))


def _own_file(module: str) -> Path | None:
    """Return the file of one of our modules; None for a package, or for any other name."""
    top, *rest = module.split(".")
    path = _PACKAGE.joinpath(*rest).with_suffix(".py")
    return path if top == _PACKAGE.name and rest and path.is_file() else None


def _copy_outside(module: str, folder: Path) -> Iterator[Path]:
    """Copy the top-level module or package of a family from outside, and yield its source files."""
    top = sys.modules[module.partition(".")[0]]
    folder.mkdir(exist_ok=True)
    for path in map(Path, getattr(top, "__path__", None) or filter(None, [getattr(top, "__file__", None)])):
        if path.is_dir():
            shutil.copytree(path, folder / path.name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
            yield from path.rglob("*.py")
        else:
            shutil.copy(path, folder)
            yield path


def _with_imports(sources: set[Path]) -> set[Path]:
    """Add the modules of ours that these import, directly or through each other."""
    found, unread = set(sources), list(sources)
    while unread:
        for path in filter(None, map(_own_file, _imports(unread.pop().read_bytes()))):
            if path not in found and _ONLY_FOR_TRAINING not in _imports(path.read_bytes()):
                found.add(path)
                unread.append(path)
    return found


@cache
def _imports(source: bytes) -> frozenset[str]:
    """Return each dotted name that a source file imports, anywhere in it. `from a import b` gives `a` and `a.b`."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled module, or a template in a user's package
        return frozenset()
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return frozenset(names)
