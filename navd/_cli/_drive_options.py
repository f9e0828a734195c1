"""What the commands that replay a drive share: its inputs, the part that is wanted, and the progress bar."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from navd._model.config import Config, CorrectionsConfig


class _Recording(click.Path):
    """A file, or a bag, which may be a folder and may have a topic after its name."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from navd_drivers._devices.ros_bag.names import is_bag

        is_other = not os.path.isfile(value) and value and is_bag(Path(value))
        return Path(value) if is_other else super().convert(value, param, ctx)


INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
RECORDING = _Recording(exists=True, dir_okay=False, path_type=Path)


def _by_name(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[str, list[Path]]:
    paths: dict[str, list[Path]] = {}
    for value in values:
        name, _, file = value.partition("=")
        if not (name and file):
            raise click.BadParameter(f"give a name and a file, as in wheel=wheel.csv, not {value!r}.")
        file = os.path.expanduser(file)  # a shell may leave ~ after =
        paths.setdefault(name, []).append(RECORDING.convert(file, option, context))
    return paths


aid_option = click.option(
    "--aid",
    "aids",
    metavar="NAME=FILE",
    multiple=True,
    callback=_by_name,
    help="An aiding source's recording or BAG:TOPIC: speed, heading, odometry or positions. May be repeated.",
)


def _together(*options: Callable[[Any], Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda command: functools.reduce(lambda inner, add: add(inner), reversed(options), command)


def only_one(_context: click.Context, _option: click.Parameter, paths: tuple[Path, ...]) -> Path | None:
    """For an option that takes one file. Left to itself, click would keep the last and say nothing."""
    if len(paths) > 1:
        raise click.BadParameter("this command takes one such file. Join the pieces with `cat`.")
    return paths[0] if paths else None


drive_options = _together(
    click.argument(
        "captures", metavar="[CAPTURE]...", nargs=-1, type=click.Path(exists=True, path_type=Path)
    ),
    click.option(
        "--config", "config_path", type=INPUT_FILE, help="The rig's configuration. A capture has its own."
    ),
    click.option(
        "--gnss",
        type=RECORDING,
        multiple=True,
        help="A receiver's stream, RINEX, a file of its fixes, or BAG[:TOPIC]. May be repeated.",
    ),
    click.option(
        "--imu",
        type=RECORDING,
        multiple=True,
        help="An IMU's stream, IMU text, or BAG[:TOPIC]. May be repeated.",
    ),
    click.option(
        "--base",
        type=INPUT_FILE,
        multiple=True,
        help="A base station's RINEX or RTCM 3. May be repeated.",
    ),
    aid_option,
)
exclude_option = click.option(
    "--exclude",
    metavar="SATELLITES",
    multiple=True,
    help="Leave out satellites, or whole systems, as in G05,R. May be repeated.",
)
selection_options = _together(
    click.option(
        "--start", metavar="TIME", help="Give no rows before this GPS second of week, or date and time."
    ),
    click.option("--end", metavar="TIME", help="Give no rows after this time."),
    exclude_option,
)


def require_one_kind(
    captures: tuple[Path, ...],
    gnss: tuple[Path, ...],
    imu: tuple[Path, ...],
    base: tuple[Path, ...],
    aids: dict[str, list[Path]],
) -> None:
    if captures and aids:
        raise click.UsageError("A capture has its own aiding sources. --aid goes with --gnss and --imu.")
    if captures and base:
        raise click.UsageError("A capture has its own corrections. --base goes with --gnss and --imu.")
    if bool(captures) == bool(gnss or imu):
        raise click.UsageError("Give either a capture, or loose files with --gnss and --imu.")


def _compile_if_first_run(config: Config, has_base: bool) -> None:
    """On every core, which is quicker than to compile each kernel when it is first called."""
    from _navd_kernels.loading import runs_without_compiling
    from _navd_kernels.workers import fill_cache
    from navd._engine.warmup import warm_ups

    needed = warm_ups(replace(config, corrections=CorrectionsConfig(source="files")) if has_base else config)
    if not runs_without_compiling(needed[0]):
        if sys.stderr.isatty():
            click.echo("Compiling the filter. It can take a minute, once for each version.", err=True)
        fill_cache(needed)


@contextmanager
def progress_bar(config: Config, has_base: bool) -> Iterator[Callable[[float], None]]:
    _compile_if_first_run(config, has_base)  # it forks, so it must come before the bar's thread
    if not sys.stderr.isatty():
        yield lambda _share: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda share: bar.update(task, description="Replaying", total=1.0, completed=share)
