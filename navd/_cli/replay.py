"""navd replay"""

import signal
import time
from pathlib import Path
from typing import get_args

import click

from navd._cli._drive_options import drive_options_with_imu_pieces, progress_bar, require_one_kind
from navd._cli._imu_options import imu_options
from navd._model.config import Mode
from navd._model.messages import Notice
from navd_drivers._devices.imu_text.format import ImuFormat


@click.command()
@drive_options_with_imu_pieces
@click.option(
    "--out",
    type=click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path),
    multiple=True,
    required=True,
    help="CSV, unless it ends in .gpx, .kml or .pos; - is standard output. May be repeated.",
)
@click.option(
    "--filter", "mode", type=click.Choice(get_args(Mode), case_sensitive=False), help="Overrides filter.mode."
)
@click.option("--rate", "rate_hz", type=float, metavar="HZ", help="Overrides output.rate_hz.")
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
    mode: Mode | None,
    rate_hz: float | None,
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

    config = load_config(config_path) if config_path else None

    from navd._library.saved_state import engine_with_state
    from navd._replay.drive import Drive
    from navd._replay.outputs import refuse_overwriting
    from navd._replay.write import write_fixes

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    started_s = time.monotonic()
    with progress_bar() as show_progress:
        drive = Drive(captures, gnss, imu, base, imu_format, config, aids)
        refuse_overwriting(out, [config_path, *drive.paths])
        config = drive.config(mode, rate_hz)
        with engine_with_state(config, drive.memory, state_directory, _warn, _announce_state) as engine:
            tables, progress = drive.replay(engine)
            summary = write_fixes(engine, tables, progress, out, show_progress)
    status = engine.status()
    for line in summary.lines(status, time.monotonic() - started_s):
        click.echo(line, err=True)
    for warning in summary.warnings(status):
        click.echo(f"warning: {warning}", err=True)


def _announce_state(path: Path) -> None:
    click.echo(f"Starting from the state saved in {path}", err=True)


def _warn(notice: Notice) -> None:
    click.echo(f"warning: {notice.message} [code={notice.code}]", err=True)
