"""A site's turbines, loaded one at a time."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd


class Fleet(Mapping[str, pd.DataFrame]):
    """Tables by turbine name. A table is loaded when asked for and not kept, so memory follows one turbine."""

    def __init__(self, loaders: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self._loaders = dict(sorted(loaders.items()))

    def __getitem__(self, unit: str) -> pd.DataFrame:
        return self._loaders[unit]()

    def __contains__(self, unit: object) -> bool:
        return unit in self._loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)
