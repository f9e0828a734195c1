import shutil
from pathlib import Path
from typing import get_args

import click
import msgspec

from navd._cli._drive_options import INPUT_FILE, RECORDING
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd._model.config import SystemName
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._records.signals import System


@click.command("inspect")
@click.argument("file", type=RECORDING)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--nav", type=INPUT_FILE, multiple=True, help="Take ephemerides from this file too. Repeatable."
)
@click.option(
    "--system",
    "systems",
    type=click.Choice(get_args(SystemName), case_sensitive=False),
    multiple=True,
    help="Find the position from this system alone. Repeatable.",
)
@imu_options
def command(
    file: Path, as_json: bool, nav: tuple[Path, ...], systems: tuple[str, ...], imu_format: ImuFormat
) -> None:
    """Say what FILE holds: rates, gaps, damage, satellites and a single-point position.

    FILE may be a receiver's or an IMU's stream, RINEX, IMU text, a capture, a file of fixes or aiding,
    or a ROS bag, as BAG or BAG:TOPIC.
    """
    from navd._diagnosis.inspect.files import inspect
    from navd._diagnosis.inspect.text import describe
    from navd._replay.summary import unused_imu_options

    found = inspect(file, nav, [System[name.upper()] for name in systems] or tuple(System), imu_format)
    warn(*unused_imu_options(imu_format, [file]))
    click.echo(
        msgspec.json.encode(found) if as_json else describe(found, shutil.get_terminal_size((110, 0)).columns)
    )
