"""What all pages share: their templates, the plotting library, and numbers as JSON."""

import json
import math
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup
from numpy.typing import ArrayLike


def template(name: str) -> Template:
    return _templates().get_template(name)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("bearingwatch.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals["plotly"] = _plotly
    return templates


def _plotly() -> Markup:
    return Markup(files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"))


def numbers(values: ArrayLike, digits: int) -> list[float | None]:
    """Return the values rounded, and with None where one is missing."""
    return [value if math.isfinite(value) else None for value in np.asarray(values, float).round(digits).tolist()]


def packed(values: ArrayLike, digits: int | None = None) -> dict[str, Any]:
    """Return a series in a third of the room, as the steps between its rounded values; `theme.js` unpacks it.

    By default the greatest keeps four figures.
    """
    series = np.asarray(values, float)
    known = np.isfinite(series)
    if digits is None:
        digits = 3 - math.floor(math.log10(np.abs(series[known]).max(initial=0) or 1))
    steps = np.full(len(series), None)
    steps[known] = np.diff(np.rint(series[known] * 10.0**digits).astype(np.int64), prepend=0)
    listed = json.dumps(steps.tolist(), separators=(",", ":"))[1:-1].replace("null", "")
    return {"digits": digits, "steps": listed if len(steps) else None}
