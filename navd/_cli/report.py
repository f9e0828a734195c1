"""navd report"""

import signal
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

import click

from navd._cli._drive_options import INPUT_FILE, drive_options, progress_bar, require_one_kind
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd._model.config import Mode
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._errors import UserError


@click.command()
@drive_options
@click.option("--truth", "truth_path", type=INPUT_FILE, help="A CSV of the antenna's true positions.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    required=True,
    help="The HTML page.",
)
@click.option(
    "--filter",
    "modes",
    type=click.Choice(get_args(Mode), case_sensitive=False),
    multiple=True,
    help="Run only this mode. May be repeated; the page describes the first.",
)
@click.option(
    "--smooth", is_flag=True, help="Describe the smoothed track, and set the forward one beside it."
)
@click.option("--title", help="The page's heading. By default, the input's name.")
@imu_options
def command(
    captures: tuple[Path, ...],
    config_path: Path | None,
    gnss: tuple[Path, ...],
    imu: tuple[Path, ...],
    base: tuple[Path, ...],
    aids: dict[str, list[Path]],
    truth_path: Path | None,
    out: Path,
    modes: tuple[Mode, ...],
    smooth: bool,
    title: str | None,
    imu_format: ImuFormat,
) -> None:
    """Replay a drive through each filter mode, and write one HTML page that opens offline.

    The input is as for `navd replay`: a CAPTURE, or loose files.
    """
    require_one_kind(captures, gnss, imu, base, aids)
    if find_spec("matplotlib") is None:
        raise UserError("reports need matplotlib. Install it beside navd: pip install matplotlib")

    from navd._diagnosis.calibration import calibrate
    from navd._evaluation.fix_file import read_fixes
    from navd._formats.config_file import load_config
    from navd._replay.drive import Drive
    from navd._replay.outputs import misleading_names, refuse_overwriting, replacing
    from navd._report.page import render
    from navd._report.run import compare, describe

    config = load_config(config_path, imu) if config_path else None
    drive = Drive(captures, gnss, imu, base, imu_format, config, aids)
    refuse_overwriting([out], [config_path, truth_path, *drive.paths])
    truth = read_fixes(truth_path) if truth_path else None
    others = () if smooth else get_args(Mode)
    modes = tuple(dict.fromkeys(modes or (drive.config().filter.mode, *others)))
    named = (*captures, *gnss, *imu)[0].absolute()

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    with replacing(out) as file, progress_bar(drive.config(modes[0]), bool(base)) as show_progress:
        works = [3.0 if smooth else 1.0, *[1.0] * len(modes[1:]), 3.0]  # in replays; the last calibrates

        def stage(number: int) -> Callable[[float], None]:
            return lambda share: show_progress((sum(works[:number]) + share * works[number]) / sum(works))

        runs = [describe(drive, smooth, truth, modes[0], stage(0))]
        runs += [compare(drive, truth, mode, stage(number)) for number, mode in enumerate(modes[1:], 1)]
        can_calibrate = modes[0] == "robust" and runs[0].has_heading
        calibration = calibrate(drive, stage(len(modes))) if can_calibrate else None
        file.write(render(title or f"{named.parent.name}/{named.name}", runs, truth, calibration))
    warn(*runs[0].warnings, *misleading_names([out], (".html", ".htm"), "HTML"))
    click.echo(f"Wrote {out}.", err=True)
