"""A study's files: a Markdown page, a CSV for each table and an SVG for each figure."""

import io
from collections.abc import Sequence

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.studies.base import Dataset, Result, Study

PAGE = "study.md"

_QUICK = "**A quick run**, with fewer seeds, folds and steps. Do not quote its figures."
_SIMULATED = "Whatever is labelled *simulated* shows that a method works on our simulator, not on a machine."


def render(study: Study, datasets: Sequence[Dataset], result: Result, quick: bool) -> dict[str, str]:
    claims = pd.DataFrame(result.claims).sort_values("reproduced", kind="stable")
    blocks = [f"# {study.title}", f"After {study.paper}.", *[_QUICK] * quick, "## Data"]
    blocks.append("\n".join(f"- **{data.label}**: {data.about}" for data in datasets))
    blocks += [_SIMULATED] * any(data.site.simulated for data in datasets)
    blocks += ["## Where this differs from the paper", "\n".join(f"- {text}" for text in study.differences)]
    blocks += [
        "## Claims",
        _markdown(claims.assign(reproduced=claims["reproduced"].map({True: "yes", False: "**no**"}))),
    ]
    files = {"claims.csv": claims.to_csv(index=False, lineterminator="\n")}
    for name, (caption, rows, shown) in result.tables.items():
        files[f"{name}.csv"] = rows.to_csv(float_format="%.6g", lineterminator="\n")
        blocks += [f"## {name.replace('_', ' ').capitalize()}", f"{caption} [CSV]({name}.csv)"]
        blocks += [_markdown(rows.reset_index())] if shown else []
    blocks.append("## Figures")
    for name, figure in result.figures.items():
        files[f"{name}.svg"] = _svg(figure)
        blocks.append(f"![{figure.get_suptitle()}]({name}.svg)")
    return {PAGE: "\n\n".join(blocks) + "\n", **files}


def summarise(study: Study, result: Result, quick: bool) -> str:
    """Summarise a study for the terminal."""
    lines = [study.title + " (quick run: do not quote)" * quick]
    for data in dict.fromkeys(claim.data for claim in result.claims):
        lines.append(f"\n{data}")
        for claim in (claim for claim in result.claims if claim.data == data):
            lines.append(f"  {'reproduced' if claim.reproduced else 'NOT reproduced':<16}{claim.claim}: {claim.ours}")
    return "\n".join(lines)


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table), ["---"] * table.shape[1], *(map(_cell, row) for row in table.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if pd.isna(value) else f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 6):.4g}"


@mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "study"})  # labels stay text, and reruns give the same file
def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()
