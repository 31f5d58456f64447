"""Copy a site file without its secrets, so that a run can keep it."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

import yaml

from bearingwatch.redaction import redact


def without_secrets(path: Path) -> str:
    """Return the text of a valid site file, less its comments, its webhook, and the passwords in its addresses."""
    tree = _tree(path.read_bytes())
    for scalar in _scalars(tree):
        scalar.value = redact(scalar.value)
    _drop_webhook(tree)
    return yaml.serialize(tree, allow_unicode=True, width=120)


def with_secrets(copy: str, path: Path) -> str:
    """Return such a copy with the passwords put back, for each address that the site file at `path` still has."""
    secrets = {redact(one.value): one.value for one in _scalars(_tree(path.read_bytes()))}
    for scalar in _scalars(tree := _tree(copy)):
        scalar.value = secrets.get(scalar.value, scalar.value)
    return yaml.serialize(tree, allow_unicode=True)


def _tree(text: str | bytes) -> yaml.Node:
    """Parse a site file into nodes, which keep each value as it was written."""
    return cast(yaml.Node, yaml.compose(text, yaml.SafeLoader))


def _drop_webhook(tree: yaml.Node) -> None:
    """Take the webhook out, since the whole of its address is usually the secret."""
    tree.value = [(key, value) for key, value in tree.value if key.value != "webhook"]


def _scalars(node: yaml.Node) -> Iterator[yaml.Node]:
    if isinstance(node, yaml.ScalarNode):
        yield node
    else:
        for child in node.value:
            yield from _scalars(child[1] if isinstance(node, yaml.MappingNode) else child)
