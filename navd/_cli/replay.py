"""navd replay"""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click
from msgspec.structs import replace

from navd._cli._drive_options import drive_options, override, progress_bar, require_one_kind
from navd._cli._imu_options import imu_options
from navd._model.config import Config, Mode
from navd._model.messages import Notice
from navd_drivers._imu_text.format import ImuFormat

if TYPE_CHECKING:
    from navd._engine.engine import Engine
    from navd._model.memory import Memory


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
    imu: Path | None,
    base: tuple[Path, ...],
    out: tuple[Path, ...],
    mode: Mode | None,
    rate_hz: float | None,
    state_directory: Path | None,
    imu_format: ImuFormat,
) -> None:
    """Navigate from recorded files, or from a CAPTURE that `navd run` made: its files, or their directory.

    Formats are recognised by content, and any loose file may be compressed or zipped.
    """
    require_one_kind(captures, gnss, imu, base)
    if rate_hz is not None and not 0.01 <= rate_hz <= 1000:
        raise click.BadParameter("it must be from 0.01 to 1000.", param_hint="--rate")

    from navd._formats.config_file import load_config

    config = load_config(config_path) if config_path else None

    from navd._model.memory import Memory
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
        config = override(config or (readers[0].config if readers else Config()), mode, rate_hz)
        with _engine(config, readers[0].memory if readers else Memory(), state_directory) as engine:
            if readers:
                tables = replay_run(engine, readers, progress)
            else:
                tables = replay_files(engine, gnss, imu, imu_format, progress, base)
            summary = write_fixes(engine, tables, progress, out, show_progress)
    status = engine.status()
    for line in summary.lines(status, time.monotonic() - started_s):
        click.echo(line, err=True)
    for warning in summary.warnings(status):
        click.echo(f"warning: {warning}", err=True)


@contextmanager
def _engine(config: Config, memory: "Memory", state_directory: Path | None) -> Iterator["Engine"]:
    """Saved state, if there is any, takes the place of `memory`."""
    from navd._engine.engine import Engine

    if state_directory is None:
        yield Engine(config, memory)
        return

    from navd._service.state import StateFile

    state = StateFile(state_directory, config, _warn)
    saved = state.load()
    if state.path.exists():
        click.echo(f"Starting from the state saved in {state.path}", err=True)
        memory = replace(saved, arrival_origin_gps_s=memory.arrival_origin_gps_s)
    engine = Engine(config, memory)
    try:
        yield engine
    finally:  # a drive that found no position may still have left the saved pose behind
        state.save(engine.memory(), wait_s=None)


def _warn(notice: Notice) -> None:
    click.echo(f"warning: {notice.message} [code={notice.code}]", err=True)
