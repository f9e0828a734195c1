"""navd replay"""

import os
import signal
import time
from pathlib import Path
from typing import Literal, get_args

import click

from navd._cli._drive_options import (
    INPUT_FILE,
    drive_options,
    progress_bar,
    require_one_kind,
    selection_options,
)
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd._model.config import Mode
from navd_drivers._devices.imu_text.format import ImuFormat

_OUTPUT = click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path)


def _file_or_events(context: click.Context, option: click.Parameter, value: str | None) -> Path | str | None:
    return (
        value if value in (None, "events") else Path(os.fsdecode(INPUT_FILE.convert(value, option, context)))
    )


@click.command()
@drive_options
@click.option(
    "--out",
    type=_OUTPUT,
    multiple=True,
    required=True,
    help="CSV, unless it ends in .gpx, .kml, .pos, .sbet, .tum or .mcap; - is standard output. "
    "May be repeated.",
)
@click.option("--residuals", type=_OUTPUT, help="A CSV of each measurement's innovation and its σ.")
@click.option("--sensor-errors", type=_OUTPUT, help="A CSV of the sensors' estimated errors through time.")
@click.option("--force", is_flag=True, help="Replace an SBET, TUM or MCAP file that exists.")
@click.option("--smooth", is_flag=True, help="Give every row the whole drive's measurements, later ones too.")
@click.option(
    "--filter", "mode", type=click.Choice(get_args(Mode), case_sensitive=False), help="Overrides filter.mode."
)
@click.option("--rate", "rate_hz", type=float, metavar="HZ", help="Overrides output.rate_hz.")
@click.option(
    "--at",
    metavar="FILE|events",
    callback=_file_or_events,
    help="Give rows only at the times in this CSV, or at the recording's own event marks.",
)
@selection_options
@click.option("--crs", metavar="EPSG:CODE", help="Add easting_m and northing_m in this projection.")
@click.option(
    "--geoid", metavar="GRID", type=click.Path(path_type=Path), help="Give height_msl_m by this .gtx or .tif."
)
@click.option(
    "--state",
    "state_directory",
    type=click.Path(file_okay=False, path_type=Path),
    help="Load saved state from this directory, and save it there at the end, as the daemon does.",
)
@imu_options
def command(
    captures: tuple[Path, ...],
    config_path: Path | None,
    gnss: tuple[Path, ...],
    imu: tuple[Path, ...],
    base: tuple[Path, ...],
    aids: dict[str, list[Path]],
    out: tuple[Path, ...],
    residuals: Path | None,
    sensor_errors: Path | None,
    force: bool,
    smooth: bool,
    mode: Mode | None,
    rate_hz: float | None,
    at: Path | Literal["events"] | None,
    start: str | None,
    end: str | None,
    exclude: tuple[str, ...],
    crs: str | None,
    geoid: Path | None,
    state_directory: Path | None,
    imu_format: ImuFormat,
) -> None:
    """Navigate from recorded files, or from a CAPTURE that `navd run` made: its files, or their directory.

    Formats are recognised by content, and any loose file may be compressed or zipped.
    """
    require_one_kind(captures, gnss, imu, base, aids)
    if rate_hz is not None and not 0.01 <= rate_hz <= 1000:
        raise click.BadParameter("it must be from 0.01 to 1000.", param_hint="--rate")

    from navd._formats.config_file import load_config

    config = load_config(config_path, imu) if config_path else None

    from navd._library.saved_state import engine_with_state
    from navd._replay.drive import Drive
    from navd._replay.job import Job, Request
    from navd._replay.outputs import refuse_overwriting
    from navd._replay.selection import Stretch, to_satellites
    from navd._replay.write import formats_for, write_rows

    stretch = Stretch.between(start, end)
    request = Request(smooth=smooth, mode=mode, rate_hz=rate_hz, at=at, stretch=stretch, crs=crs, geoid=geoid)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    started_s = time.monotonic()
    drive = Drive(captures, gnss, imu, base, imu_format, config, aids, to_satellites(exclude))
    job = Job(drive, request)
    refuse_overwriting([*out, *filter(None, (residuals, sensor_errors))], [config_path, *job.paths], force)
    formats = formats_for(out, job)
    with (
        progress_bar(job.config, bool(base)) as show_progress,
        engine_with_state(job.config, drive.memory, state_directory, warn, _announce_state) as engine,
    ):
        write_rows(job, engine, formats, residuals, sensor_errors, show_progress)
    summary, status = job.summary, engine.status()
    for line in summary.lines(status, time.monotonic() - started_s):
        click.echo(line, err=True)
    warn(*summary.notices(status))


def _announce_state(path: Path) -> None:
    click.echo(f"Starting from the state saved in {path}", err=True)
