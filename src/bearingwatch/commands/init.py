"""`init`: draft a site file."""

from pathlib import Path

import click

from bearingwatch.commands.common import FOLDER
from bearingwatch.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--from",
    "first",
    multiple=True,
    metavar="FILE...",
    type=click.Path(path_type=Path),
    help="Exports and logs, or their folders.",
)
@click.argument("others", nargs=-1, metavar="", type=click.Path(path_type=Path))
def init(folder: Path, first: tuple[Path, ...], others: tuple[Path, ...]) -> None:
    """Draft DIR/site.yml from your files, or write an example."""
    from bearingwatch.drafting.draft import draft_site

    site = folder / "site.yml"
    if site.exists():
        raise InputError(site, "exists already.", "Move it away, or draft into another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft = draft_site(folder, [*first, *others])
        site.write_text(draft.text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            site, f"cannot be written ({error.strerror}).", "Choose a folder that you may write to."
        ) from error
    click.echo(
        f"{draft.text}\nWrote {site}. Guesses to check: {draft.count('GUESS')}. Left for you: {draft.count('TODO')}."
    )
    click.echo(f"Next: bearingwatch check {site}")
