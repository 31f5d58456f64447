"""Read a site file, and explain what is wrong with one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bearingwatch.errors import InputError, UserError, suggest
from bearingwatch.site.schema import Site

_MOST_BYTES, _MOST_DEPTH, _MOST_VALUES = 2**20, 20, 50_000

Location = Sequence[str | int]


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, and leaves dates and numbers with leading zeros as they were typed."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind in ("timestamp", "int"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", lambda loader, node: node.value)


def load_site(path: Path, data_dir: Path | None = None) -> Site:
    """Read and validate a site file. `data_dir` replaces the one that it names."""
    try:
        with path.open("rb") as file:
            text = file.read(_MOST_BYTES + 1)
        _check_size(path, text)
        content = yaml.load(text, _Loader)
    except OSError as error:
        remedy = "Give the path of a site file; `bearingwatch simulate DIR` writes an example."
        raise InputError(path, f"cannot be read ({error.strerror}).", remedy) from error
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}" if error.problem_mark else None
        remedy = "Check the indentation, and quote text that holds ':' or '#' or starts with '*'."
        raise InputError(path, f"is not valid YAML: {error.problem}.", remedy, place=place) from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(path, "is not YAML in UTF-8 text.", "Save it as UTF-8.") from error
    if not isinstance(content, dict):
        raise InputError(path, "holds no settings.", "A site file needs at least `name`, and `scada` or `vibration`.")
    try:
        return Site.model_validate(content).located(path, data_dir)
    except ValidationError as error:
        raise explain(error, Site, path, yaml.compose(text, _Loader)) from error


def _check_size(path: Path, text: bytes) -> None:
    """Refuse what would take long to build. An alias counts as all that it stands for."""
    sizes: dict[str | None, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    values = 0
    for event in yaml.parse(text, _Loader) if len(text) <= _MOST_BYTES else ():
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = open_nodes.pop()
            sizes[anchor] = values - start
        elif isinstance(event, yaml.AliasEvent):
            values += _MOST_VALUES if event.anchor in dict(open_nodes) else sizes.get(event.anchor, 0)
        values += 1
        if len(open_nodes) > _MOST_DEPTH or values > _MOST_VALUES:
            break
    if len(text) > _MOST_BYTES or len(open_nodes) > _MOST_DEPTH or values > _MOST_VALUES:
        limits = f"{_MOST_BYTES >> 20} MB, {_MOST_DEPTH} levels or {_MOST_VALUES:,} values"
        raise InputError(path, f"is over a site file's limit of {limits}.", "Name many files with a glob.")


def explain(error: ValidationError, model: type[BaseModel], source: object, tree: yaml.Node | None = None) -> UserError:
    """Put a validation error in the user's words. `tree` supplies line numbers."""
    faults = error.errors()
    # A misspelt key also leaves the right one missing, which need not be said.
    misspelt = {fault["loc"][:-1] for fault in faults if fault["type"] == "extra_forbidden"}
    faults = [fault for fault in faults if fault["type"] != "missing" or fault["loc"][:-1] not in misspelt]
    messages = (
        InputError(source, *_cause_and_remedy(fault, model), place=_line(tree, fault["loc"])) for fault in faults
    )
    return UserError("\n".join(map(str, messages)))


def _cause_and_remedy(fault: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    location = fault["loc"]
    key = ".".join(part for part in location if isinstance(part, str) and part != "[key]")
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'.", suggest(str(location[-1]), _keys_at(model, location[:-1]))
    if fault["type"] == "missing":
        return f"'{key}' is missing.", "Add it; docs/reference/site-file.md lists every key."
    if fault["type"] in ("model_type", "dict_type"):
        return f"'{key}' must hold keys and values.", "Indent them under it, or leave it out."
    return f"'{key or 'the file'}' is wrong: {fault['msg'].removeprefix('Value error, ')}.", "Correct the value."


def _keys_at(annotation: Any, location: Location) -> list[str]:
    """Return the keys that are allowed at a place in the schema."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        if not location:
            return list(fields)
        head, *rest = location  # a list index or a bearing's name is no field, and is stepped over
        return _keys_at(fields[head].annotation if head in fields else annotation, rest)
    return [key for argument in get_args(annotation) for key in _keys_at(argument, location)]


def _line(node: yaml.Node | None, location: Location) -> str | None:
    place = None
    for part in location:
        if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
            node = node.value[part]
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for key, value in pairs:
            if key.value == part:
                place, node = f"line {key.start_mark.line + 1}", value
    return place
