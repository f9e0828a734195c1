"""navd replay"""

import signal
import time
from pathlib import Path
from typing import get_args

import click

from navd._cli._drive_options import drive_options, override, progress_bar, require_one_kind
from navd._cli._imu_options import imu_options
from navd._model.config import Config, Mode
from navd_drivers._imu_text.format import ImuFormat


@click.command()
@drive_options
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
@imu_options
def command(
    captures: tuple[Path, ...],
    config_path: Path | None,
    gnss: tuple[Path, ...],
    imu: Path | None,
    base: tuple[Path, ...],
    out: tuple[Path, ...],
    mode: Mode | None,
    rate_hz: float | None,
    imu_format: ImuFormat,
) -> None:
    """Navigate from recorded files, or from a CAPTURE that `navd run` made: its files, or their directory.

    Formats are recognised by content, and any loose file may be gzipped.
    """
    require_one_kind(captures, gnss, imu, base)
    if rate_hz is not None and not 0.01 <= rate_hz <= 1000:
        raise click.BadParameter("it must be from 0.01 to 1000.", param_hint="--rate")

    from navd._formats.config_file import load_config

    config = load_config(config_path) if config_path else None

    from navd._engine.engine import Engine
    from navd._replay.captures import open_run, replay_run
    from navd._replay.outputs import refuse_overwriting
    from navd._replay.progress import Progress
    from navd._replay.run import replay_files
    from navd._replay.write import write_fixes

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    started_s, progress = time.monotonic(), Progress()
    with progress_bar() as show_progress:
        readers = open_run(captures, progress)
        refuse_overwriting(out, [config_path, *gnss, imu, *base, *(reader.path for reader in readers)])
        if readers:
            engine = Engine(override(config or readers[0].config, mode, rate_hz), readers[0].memory)
            tables = replay_run(engine, readers, progress)
        else:
            engine = Engine(override(config or Config(), mode, rate_hz))
            tables = replay_files(engine, gnss, imu, imu_format, progress, base)
        summary = write_fixes(engine, tables, progress, out, show_progress)
    status = engine.status()
    for line in summary.lines(status, time.monotonic() - started_s):
        click.echo(line, err=True)
    for warning in summary.warnings(status):
        click.echo(f"warning: {warning}", err=True)
