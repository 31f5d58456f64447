"""Copy a site file without its secrets, so that a run can keep it."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from bearingwatch.redaction import redact


def without_secrets(path: Path) -> str:
    """Return the text of a valid site file, less its comments, its webhook, and the passwords in its addresses."""
    tree = yaml.compose(path.read_bytes(), yaml.SafeLoader)
    for scalar in _scalars(tree):
        scalar.value = redact(scalar.value)
    _drop_webhook(tree)
    return yaml.serialize(tree, allow_unicode=True, width=120)


def with_secrets(copy: str, path: Path) -> str:
    """Return such a copy with the passwords put back, for each address that the site file at `path` still has."""
    secrets = {redact(one.value): one.value for one in _scalars(yaml.compose(path.read_bytes(), yaml.SafeLoader))}
    for scalar in _scalars(tree := yaml.compose(copy, yaml.SafeLoader)):
        scalar.value = secrets.get(scalar.value, scalar.value)
    return yaml.serialize(tree, allow_unicode=True)


def _drop_webhook(tree: yaml.Node) -> None:
    """The whole of its address is usually the secret."""
    tree.value = [(key, value) for key, value in tree.value if key.value != "webhook"]


def _scalars(node: yaml.Node) -> Iterator[yaml.Node]:
    if isinstance(node, yaml.ScalarNode):
        yield node
    else:
        for child in node.value:
            yield from _scalars(child[1] if isinstance(node, yaml.MappingNode) else child)
