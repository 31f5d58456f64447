"""`check`: show what was understood of a site's files. It writes nothing."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from bearingwatch.commands.common import FOLDER, data_option, echo_table, site_argument

if TYPE_CHECKING:
    from bearingwatch.pipelines.ingest.in_memory import Ingested
    from bearingwatch.site.schema import Site

_RANGE = ["min", "median", "max"]


@click.command()
@site_argument
@data_option
@click.option("--workspace", type=FOLDER, help="Where the logbook and credentials are [the site file's folder].")
@click.option(
    "--print",
    "table",
    type=click.Choice(["scada", "vibration", "events", "grease", "indicators"]),
    help="Print this clean table as CSV instead, and the findings on stderr.",
)
def check(site: Path, data_dir: Path | None, workspace: Path | None, table: str | None) -> None:
    """Validate a site file and its data."""
    from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
    from bearingwatch.site.loading import load_site
    from bearingwatch.site.tables import TaskKind

    loaded = load_site(site, data_dir)
    if loaded.needs_credentials:
        from bearingwatch.pipelines.session import log_to_stderr, open_catalog

        log_to_stderr()
        loaded = open_catalog(site, workspace or site.parent, data_dir).load("site")
    data = ingest_in_memory(loaded, workspace or site.parent)
    for unit, why in data.survey.set_aside.items():
        click.echo(f"{unit} is set aside: {why}.", err=True)
    if table:
        _print(data, table)
        _echo_findings(data, err=True)
        return
    click.echo(f"{loaded.name}: {len(data.events.table)} events, {len(data.grease)} grease samples")
    skipped = loaded.skipped_tasks(data.survey.bearings)
    click.echo(f"Tasks that can run: {', '.join(task for task in get_args(TaskKind) if task not in skipped)}.")
    for task, need in skipped.items():
        click.echo(f"The {task} task will be skipped, since it needs {need}.")
    _describe_files(loaded)
    _describe_scada(data)
    _describe_vibration(data)
    _describe_indicators(data)
    click.echo("\nNothing was flagged." if data.quality.empty else "")
    _echo_findings(data, err=False)


def _echo_findings(data: "Ingested", err: bool) -> None:
    from bearingwatch.quality.findings import UNSETTLED_REMARK
    from bearingwatch.report.quality import HOW_TO_SETTLE, settling_lines

    columns = ["unit", "signal", "check", "rows", "detail"]
    if len(flagged := data.quality[data.quality["check"] != UNSETTLED_REMARK]):
        echo_table(columns, flagged[columns].itertuples(index=False), err=err)
    if lines := settling_lines(data.quality):
        click.echo(f"\n{len(lines)} remark(s) in the event log are unsettled. {HOW_TO_SETTLE}\n", err=err)
        click.echo("\n".join(lines), err=err)


def _print(data: "Ingested", table: str) -> None:
    from bearingwatch.report.spreadsheet import to_csv
    from bearingwatch.site import indicators
    from bearingwatch.site.tables import signals_among

    if table != "scada":
        click.echo(
            to_csv(
                {
                    "vibration": data.vibration.drop(columns=["spectrum", "calibrated"], errors="ignore"),
                    "events": data.events.table,
                    "grease": data.grease,
                    "indicators": data.indicators[list(indicators.COLUMNS)],
                }[table]
            ),
            nl=False,
        )
        return
    for number, unit in enumerate(data.survey.usable):
        rows = data.fleet[unit].assign(turbine=unit)
        click.echo(to_csv(rows[["turbine", "time", *signals_among(rows.columns)]], header=number == 0), nl=False)


def _describe_files(site: "Site") -> None:
    from bearingwatch.readers.overview import find_dialects

    if dialects := list(find_dialects(site)):
        click.echo()
        echo_table(("table", "written as", "for example", "files looked at"), dialects)


def _describe_indicators(data: "Ingested") -> None:
    if data.indicators.empty:
        return
    summary = data.indicators.groupby(["name", "bearing"]).agg(
        turbines=("unit", "nunique"),
        values=("value", "size"),
        bounds=("bound", lambda bounds: (bounds != "").sum()),
        least=("value", "min"),
        greatest=("value", "max"),
        counter=("counter", lambda marks: "yes" if marks.any() else ""),
    )
    click.echo("\nIndicators")
    echo_table(("name", "bearing", *summary), summary.reset_index().itertuples(index=False))


def _describe_scada(data: "Ingested") -> None:
    from bearingwatch.site.tables import STEP, signals_among

    if not data.fleet:
        return
    click.echo(f"\nSCADA, with the bearings {', '.join(data.survey.bearings)}")
    periods = []
    for unit, extent in data.survey.extents.items():
        times = (f"{time:%Y-%m-%d %H:%M}" for time in (extent.start, extent.last))
        coverage = extent.rows / ((extent.last - extent.start) // STEP + 1)
        periods.append((unit, *times, f"{extent.step_s:g} s", extent.rows, f"{coverage:.0%}"))
    echo_table(("turbine", "first (UTC)", "last", "step", "10-minute rows", "coverage"), periods)
    _echo_ranges([rows[signals_among(rows.columns)].agg(_RANGE) for rows in data.fleet.values()])


def _describe_vibration(data: "Ingested") -> None:
    if data.vibration.empty:
        return
    clock = data.vibration.columns[2]
    click.echo("\nVibration")
    bearings = data.vibration.groupby(["unit", "bearing"])
    spans = bearings[clock].agg(**{f"first {clock}": "min", "last": "max", "rows": "size"})
    if "channels" in data.vibration:
        spans["channels taken"] = bearings["channels"].last()
        spans["diagnosed"] = bearings["defect"].count() if "defect" in data.vibration else 0
    echo_table(("unit", "bearing", *spans), spans.reset_index().itertuples(index=False))
    _echo_ranges(
        [data.vibration.iloc[:, 3:].drop(columns="calibrated", errors="ignore").select_dtypes("number").agg(_RANGE)]
    )


def _echo_ranges(ranges: list[Any]) -> None:
    """Print each signal's range. Of several turbines, the median is that of their medians."""
    import pandas as pd

    overall = pd.DataFrame({how: pd.DataFrame([one.loc[how] for one in ranges]).agg(how) for how in _RANGE})
    click.echo()
    echo_table(("signal", "least", "median", "greatest"), overall.map("{:.4g}".format).itertuples())
