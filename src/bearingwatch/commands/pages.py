"""`serve` and `summary`: the pages that are made from a workspace's results."""

from pathlib import Path

import click

from bearingwatch.commands.common import FOLDER
from bearingwatch.errors import InputError
from bearingwatch.pipelines.places import find_workspace

_site = click.argument("site", metavar="[SITE.yml]", required=False, type=click.Path(path_type=Path))
_workspace = click.option(
    "--workspace", type=FOLDER, help="Where the results are [the site file's folder, or the current one]."
)


def _results(site: Path | None, workspace: Path | None) -> tuple[Path, str | None]:
    """Return the workspace, and the site's name if only one is meant."""
    from bearingwatch.site.loading import load_site

    return workspace or (site.parent if site else Path()), load_site(site).name if site else None


def _lack_of_results(workspace: Path, name: str | None) -> InputError | None:
    if any(name in (None, found) for found in find_workspace(workspace).sites()):
        return None
    return InputError(workspace.absolute(), "holds no results yet.", "Use `bearingwatch run`, or check --workspace.")


@click.command()
@_site
@_workspace
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8050, show_default=True)
@click.option("--token", envvar="BEARINGWATCH_TOKEN", show_envvar=True, help="What readers must give [a new one].")
@click.option("--allow-host", "names", multiple=True, help="A further name that readers use for it, such as a proxy's.")
@click.option(
    "--user-header", default="X-Forwarded-User", show_default=True, help="Where a proxy gives the signed-in name."
)
def serve(
    site: Path | None,
    workspace: Path | None,
    host: str,
    port: int,
    token: str | None,
    names: tuple[str, ...],
    user_header: str,
) -> None:
    """Show the reports of a site, or of all, with a form for inspections."""
    from bearingwatch.web.access import Access
    from bearingwatch.web.server import listen

    access = Access.for_listening(host, token, names, user_header)

    def announce(address: str) -> None:
        link = address if token else f"{address}?token={access.token}"
        click.echo(f"The reports are at {link} until Ctrl-C.")

    folder, name = _results(site, workspace)
    if lack := _lack_of_results(folder, name):  # it may be started beside the first run, and /healthz then says so
        click.echo(lack.line, err=True)
    listen(folder, name, access, host, port, announce)


@click.command()
@_site
@_workspace
@click.option("--month", type=click.DateTime(["%Y-%m"]), metavar="YYYY-MM", help="[that of the latest results]")
def summary(site: Path | None, workspace: Path | None, month: object) -> None:
    """One month on one page, for a site or for all."""
    from bearingwatch.report.month import Month
    from bearingwatch.storage.files import write_text

    folder, name = _results(site, workspace)
    if lack := _lack_of_results(folder, name):
        raise lack
    found = Month.of(results := find_workspace(folder).all_results, name, month)
    write_text(path := results / (name or "") / f"summary-{found.start:%Y-%m}.html", found.page())
    click.echo(f"{found.text()}\n\nPage: {path}")
