"""`diagnose`: name the defect that one recording shows. It needs no site and no training."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bearingwatch.commands.common import echo_table
from bearingwatch.errors import InputError

if TYPE_CHECKING:
    from bearingwatch.diagnosis.verdict import Diagnosis
    from bearingwatch.site.vibration import Recorded

_POSITIVE = click.FloatRange(0, min_open=True)
_GEOMETRY = ("elements", "element_diameter_mm", "pitch_diameter_mm", "contact_angle_deg")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--sample-rate-hz", "--sample-rate", type=_POSITIVE, help="Where the file does not give it.")
@click.option("--speed-rpm", "--rpm", type=_POSITIVE, help="The speed of the bearing's shaft.")
@click.option("--speed-tolerance", type=click.FloatRange(0, 0.1), help="The share by which it may be off [0.015].")
@click.option("--tachometer", help="In place of the speed: the channel of pulses, pulse times or rpm.")
@click.option("--pulses-per-revolution", type=_POSITIVE, help="The tachometer's, for this bearing's shaft.")
@click.option("--elements", type=int, help="The rollers or balls in a row.")
@click.option("--element-diameter-mm", type=_POSITIVE)
@click.option("--pitch-diameter-mm", type=_POSITIVE)
@click.option("--contact-angle-deg", type=float)
@click.option("--orders", type=float, nargs=4, metavar="BPFO BPFI BSF FTF", help="In place of the geometry.")
@click.option("--channel", "channels", multiple=True, help="Take only this one; it may be repeated.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="[FILE's name]-diagnosis.png, here.")
def diagnose(file: Path, plot: Path | None, **options: Any) -> None:
    """Name the defect that a vibration recording shows, with its evidence."""
    from bearingwatch.diagnosis.rotation import STATED_TOLERANCE, Rotation
    from bearingwatch.features.snapshot import diagnose_channels
    from bearingwatch.readers.recordings import read_recording
    from bearingwatch.readers.sources import Source

    spec = _settings(options)
    try:
        recording = read_recording(Source(file), spec)
    except ValueError as error:
        raise InputError(file, f"cannot be diagnosed: {error}.", "Check the file, or choose a --channel.") from error
    for name, kind in recording.left_out.items():
        click.echo(f"Left out: {name} is {kind}.", err=True)
    if math.isnan(recording.duration_s):
        raise InputError(file, "does not say at what rate it was sampled.", "Give --sample-rate-hz.")
    if not (rotation := recording.rotation):
        if not spec.speed_rpm:
            remedy = "Give --speed-rpm; or, if it has a tachometer, --pulses-per-revolution."
            raise InputError(file, "cannot be diagnosed without the speed of the bearing's shaft.", remedy)
        tolerance = STATED_TOLERANCE if spec.speed_tolerance is None else spec.speed_tolerance
        rotation = Rotation.steady(spec.speed_rpm, recording.duration_s, tolerance)
    (channel, best), *others = diagnose_channels(recording, rotation, spec).items()
    shown = next(one for one in recording.channels.values() if one.name == channel)
    taken = f"{shown.duration_s:.3g} s at {shown.sample_rate_hz:.6g} Hz and {rotation.speed_rpm:.5g} rpm"
    click.echo(f"{best}\nChannel {channel}; {taken}.")
    _echo_lines(best)
    for name, other in others:
        click.echo(f"Channel {name}: {other}")
    plot = plot or Path(f"{file.stem}-diagnosis.png")
    try:
        best.plot().savefig(plot, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(plot, f"cannot be written ({error}).", "Give --plot a PNG, SVG or PDF file.") from error
    click.echo(f"Plot: {plot}")


def _settings(options: dict[str, Any]) -> "Recorded":
    from pydantic import ValidationError

    from bearingwatch.physics.kinematics import Orders
    from bearingwatch.site.loading import explain
    from bearingwatch.site.vibration import Recorded

    given = {name: value for name, value in options.items() if value is not None}
    geometry = {name: given.pop(name) for name in _GEOMETRY if name in given}
    orders = dict(zip(Orders._fields, given.pop("orders", ()), strict=False))
    given |= {"geometry": geometry or None, "orders": orders or None, "channels": list(given["channels"])}
    given["full_scale"] = 1.0  # a diagnosis does not depend on the scale, so volts will do
    try:
        return Recorded.model_validate(given)
    except ValidationError as error:
        raise explain(error, Recorded, "The options") from error


def _echo_lines(diagnosis: "Diagnosis") -> None:
    lines = {f"harmonic {number}": line for number, line in diagnosis.harmonics.items()}
    lines |= {f"sideband {step:+d} of {number}": line for (number, step), line in diagnosis.sidebands.items()}
    rows = [
        (name, f"{line.order:.3f}", f"{line.order * diagnosis.speed_rpm / 60:.4g}", f"{line.prominence:.1f}")
        for name, line in sorted(lines.items(), key=lambda pair: pair[1].order)
    ]
    if rows:
        echo_table(("line", "order", "Hz", "times the noise"), rows)
