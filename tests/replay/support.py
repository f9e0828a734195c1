"""The bench's short drive, through the command."""

import signal

import pandas
from click.testing import CliRunner

from navd._cli import navd
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures" / "drive"
FILES = {"config": DRIVE / "navd.toml", "gnss": DRIVE / "trimble.bin", "imu": DRIVE / "sbg.bin"}
WEEK, START_TOW_S = 2400, 194400


def replay(*arguments, status=0, files=FILES):
    """Returns what it said."""
    handler = signal.getsignal(signal.SIGTERM)
    inputs = (f"--{name}={path}" for name, path in files.items())
    result = CliRunner().invoke(navd, ["replay", *inputs, *map(str, arguments)])
    signal.signal(signal.SIGTERM, handler)
    assert result.exit_code == status, result.output
    return result.stderr


def table(path):
    return pandas.read_csv(path)
