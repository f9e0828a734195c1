"""navd calibrate"""

from pathlib import Path

import click

from navd._cli._drive_options import drive_options, exclude_option, progress_bar, require_one_kind
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd_drivers._devices.imu_text.format import ImuFormat


@click.command()
@drive_options
@exclude_option
@imu_options
def command(
    captures: tuple[Path, ...],
    config_path: Path | None,
    gnss: tuple[Path, ...],
    imu: tuple[Path, ...],
    base: tuple[Path, ...],
    aids: dict[str, list[Path]],
    exclude: tuple[str, ...],
    imu_format: ImuFormat,
) -> None:
    """Find the lever arm, the IMU's mounting and time offset, and each aiding source's errors from a drive.

    The input is as for `navd replay`: a CAPTURE, or loose files. The output is TOML for the configuration.
    """
    require_one_kind(captures, gnss, imu, base, aids)

    from navd._formats.config_file import load_config

    config = load_config(config_path, imu) if config_path else None

    from navd._diagnosis.calibration import calibrate
    from navd._replay.drive import Drive
    from navd._replay.selection import to_satellites

    drive = Drive(captures, gnss, imu, base, imu_format, config, aids, to_satellites(exclude))
    with progress_bar(drive.config("robust"), bool(base)) as show_progress:
        calibration = calibrate(drive, show_progress)
    click.echo(calibration.toml(), nl=False)
    warn(*calibration.warnings)
