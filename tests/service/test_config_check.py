import os
import socket

import pytest
from click.testing import CliRunner

from navd._cli import navd

PORTS = '[gnss]\nport = "/dev/null"\n[imu]\nport = "/dev/zero"\n'


@pytest.fixture
def check(folder):
    def check(text):
        (folder / "navd.toml").write_text(text)
        return CliRunner().invoke(navd, ["config", "check", str(folder / "navd.toml")])

    return check


def test_a_good_file_passes_and_a_running_daemon_is_left_alone(check, folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as feed:
        feed.bind(str(folder / "s"))
        feed.listen()
        result = check(f'{PORTS}[output]\nsocket = "{folder}/s"')
        with pytest.raises(BlockingIOError):
            feed.accept()
    assert (result.exit_code, result.output) == (0, f"{folder}/navd.toml is valid.\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PORTS + "bauds = 9600", "line 5: unknown key imu.bauds"),
        ('[gnss]\nport = "/dev/null"', "no imu.port"),
        (PORTS.replace("/dev/zero", "tcp://127.0.0.1:1"), "not a port that pyserial knows"),
        (PORTS + '[output]\ngpsd = "2947"', 'output.gpsd must be "HOST:PORT"'),
        (PORTS + '[output]\ngpsd = "[::1]:2947"\nnmea = "[::1]:2947"', "a port of its own"),
        (f'[output]\nsocket = "{os.devnull}"', "not a socket"),
    ],
)
def test_what_would_stop_the_daemon_fails_the_check(check, text, words):
    result = check(text)
    assert result.exit_code == 2
    assert "navd.toml" in result.output
    assert words in result.output


def test_what_the_daemon_would_outlive_is_only_a_warning(check, folder):
    result = check(PORTS.replace("/dev/zero", f"{folder}/imu") + f'[record]\ndirectory = "{os.devnull}"')
    assert result.exit_code == 0
    assert f"warning: {folder}/imu does not exist" in result.output
    assert "record.directory" in result.output


def test_a_file_without_ports_is_said_to_be_for_replay(check):
    result = check('[imu]\naxes = "flu"')
    assert result.exit_code == 0
    assert "replay only" in result.output
