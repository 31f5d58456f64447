"""Match names that different files spell differently."""

import re
from collections.abc import Collection
from urllib.parse import quote

import pandas as pd


def bare(name: str) -> str:
    """Return a name's words and numbers. 1-12 is not 11-2."""
    return " ".join(re.sub(r"^0+(?=\d)", "", part) for part in re.findall(r"\d+|\D+", _joined(name)) if part != " ")


def _joined(name: str) -> str:
    return re.sub(r"(?<!\d) | (?!\d)", "", re.sub(r"[\s_-]+", " ", name.casefold()))


def spoken(names: Collection[str], joint: str = "and") -> str:
    """Return names of the site file, as a sentence has them."""
    return f" {joint} ".join(names).replace("_", " ")


def respell(names: pd.Series, known: Collection[str]) -> pd.Series:
    """Give each name the known spelling that differs from it only in case, spaces, dashes or leading zeros."""
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(bare(name), []).append(name)
    matches = {name: spellings.get(bare(name), []) for name in names.unique() if name not in known}
    return names.replace({name: found[0] for name, found in matches.items() if len(found) == 1})


def anchor(unit: str, bearing: str) -> str:
    """Return the end of the address at which the report opens a bearing."""
    return f"#bearing={quote(unit, safe='')}/{quote(bearing, safe='')}"
