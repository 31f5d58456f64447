"""Match names that different files spell differently."""

import re
from collections.abc import Collection

import pandas as pd


def _bare(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)|[\s_-]", "", name.casefold())


def respell(names: pd.Series, known: Collection[str]) -> pd.Series:
    """Give each name the known spelling that differs from it only in case, spaces, dashes or leading zeros."""
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(_bare(name), []).append(name)
    matches = {name: spellings.get(_bare(name), []) for name in names.unique() if name not in known}
    return names.replace({name: found[0] for name, found in matches.items() if len(found) == 1})
