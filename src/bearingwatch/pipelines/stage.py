"""What every pipeline here has in common."""

from collections.abc import Iterable

from kedro.pipeline import Node, Pipeline


def stage(name: str, nodes: Iterable[Node]) -> Pipeline:
    """Tag the nodes with the pipeline's name, and let Kedro-Viz fold them under it."""
    return Pipeline(list(nodes), namespace=name, tags=name, prefix_datasets_with_namespace=False)
