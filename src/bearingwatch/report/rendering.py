"""What all pages share: their templates, the plotting library, and numbers as JSON."""

import math
from importlib.resources import files

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup
from numpy.typing import ArrayLike


def template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("bearingwatch.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals["plotly"] = _plotly
    return templates.get_template(name)


def _plotly() -> Markup:
    return Markup(files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"))


def numbers(values: ArrayLike, digits: int) -> list[float | None]:
    """Rounded, and with None where a value is missing."""
    return [value if math.isfinite(value) else None for value in np.asarray(values, float).round(digits).tolist()]
