"""Arguments and output that several commands share."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import click

FOLDER = click.Path(file_okay=False, path_type=Path)

site_argument = click.argument("site", metavar="SITE.yml", type=click.Path(path_type=Path))
workspace_option = click.option(
    "--workspace", type=FOLDER, help="Where results and models are kept [the site file's folder]."
)
data_option = click.option("--data", "data_dir", type=FOLDER, help="Read the site's files from this folder.")


def echo_table(header: Sequence[str], rows: Iterable[Sequence[object]], err: bool = False) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip(), err=err)
