"""CSV files in which text stays text when a spreadsheet opens them."""

import io

import pandas as pd

# A spreadsheet runs a cell that starts with one of these, and shows one that starts with an apostrophe as text.
_FORMULA_START = r"^(['=+\-@\t\r]|\s+[=+\-@])"


def to_csv(table: pd.DataFrame, header: bool = True) -> str:
    texts = [name for name in table if table[name].dtype == "str"]
    texts += [
        name for name in table if table[name].dtype == object and pd.api.types.infer_dtype(table[name]) == "string"
    ]
    safe = table.assign(**{name: table[name].str.replace(_FORMULA_START, r"'\1", regex=True) for name in texts})
    return safe.to_csv(index=False, header=header, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")


def from_csv(text: str) -> pd.DataFrame:
    """Read back what `to_csv` wrote, with every cell as text."""
    table = pd.read_csv(io.StringIO(text), dtype="str", keep_default_na=False)
    return table.assign(**{name: table[name].str.removeprefix("'") for name in table})
