import io
import json
import shlex
import shutil
import subprocess
import time

import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from rich.console import Console

from navd import Health, Notice, Sensor
from navd._cli import navd
from navd._monitor.screen import picture
from navd._monitor.watcher import FRESH_S, Watcher
from tests.feeds import FIX, G05, SKY, STATUS, feed, lines
from tests.support import ENVIRONMENT, NAVD

WAITING = replace(
    STATUS,
    status="waiting",
    waiting_for="ephemerides",
    gps_week=None,
    gps_tow_s=None,
    imu=Sensor(state="missing"),
    warnings=(Notice("port", "cannot open [/dev/imu]"),),
)


def status(*arguments):
    return CliRunner().invoke(navd, ["status", *map(str, arguments)])


def drawn(watcher, width=80, height=24):
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(picture(watcher, console, "title"))
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("word", "exit_status"),
    [("fused", 0), ("degraded", 0), ("aligning", 0), ("coasting", 3), ("gnss_only", 3), ("waiting", 4)],
)
def test_the_exit_status_follows_the_daemon(word, exit_status):
    with feed(lines(FIX, replace(STATUS, status=word))) as path:
        result = status("--socket", path)
    assert result.exit_code == exit_status
    assert word in result.output
    assert ("35.6612345" in result.output) == (word != "waiting")


def test_each_aiding_source_has_a_line():
    aiding = {
        "wheels": Sensor(state="ok", rate_hz=50.0, damaged=2),
        "lidar": Sensor(state="silent", age_s=9.0),
    }
    with feed(lines(FIX, replace(STATUS, aiding=aiding))) as path:
        rows = [" ".join(row.split()) for row in status("--socket", path).output.splitlines()]
    assert {"wheels ok, 50 Hz, 2 damaged", "lidar silent, last heard 9 s ago"} <= set(rows)


@pytest.mark.parametrize(("source", "is_shown"), [("fixes", False), ("ranges", True)])
def test_a_receiver_that_counts_no_satellites_is_not_said_to_have_none(source, is_shown):
    with feed(lines(replace(FIX, satellites=0), replace(STATUS, health=(Health(source, "used"),)))) as path:
        assert (" 0 satellites" in status("--socket", path).output) == is_shown


def test_aligning_with_a_silent_receiver_is_not_navigating_with_both_sensors():
    with feed(lines(FIX, replace(STATUS, status="aligning", gnss=Sensor(state="silent")))) as path:
        assert status("--socket", path).exit_code == 3


def test_strict_also_fails_while_a_warning_stands_and_waits_for_it_to_clear():
    warned = replace(STATUS, warnings=(Notice("recorder_failed", "the disk is full"),))
    for sent, options, exit_status in [
        ([warned], [], 0),
        ([warned], ["--strict"], 5),
        ([replace(warned, status="coasting")], ["--strict"], 3),
        ([warned, warned, STATUS], ["--strict", "--wait", 60], 0),
    ]:
        with feed(lines(FIX, *sent)) as path:
            assert status("--socket", path, *options).exit_code == exit_status


def test_status_says_what_is_wrong_word_for_word():
    with feed(lines(WAITING)) as path:
        output = status("--socket", path).output
    assert "for ephemerides" in output
    assert "cannot open [/dev/imu]" in output
    assert "missing" in output


def test_status_says_when_the_time_is_only_the_computers():
    with feed(lines(FIX, replace(STATUS, time_source="host"))) as path:
        assert "from this computer's clock" in status("--socket", path).output


def test_status_waits_for_navigation_and_prints_json(tmp_path):
    with feed(lines(WAITING), lines(WAITING, WAITING, STATUS, FIX)) as path:
        (tmp_path / "navd.toml").write_text(f'[output]\nsocket = "{path}"')
        result = status("--config", tmp_path / "navd.toml", "--wait", 60, "--json")
    answer = json.loads(result.output)
    assert (result.exit_code, answer["status"], answer["fix"]["hpl_m"]) == (0, "fused", FIX.hpl_m)


def test_no_daemon_is_explained(tmp_path):
    result = status("--socket", tmp_path / "s")
    assert result.exit_code == 1
    assert "no daemon is listening" in result.output


def test_the_monitor_refuses_a_pipe(tmp_path):
    result = CliRunner().invoke(navd, ["monitor", "--socket", str(tmp_path / "s")])
    assert result.exit_code == 2
    assert "navd status" in result.output


def test_a_crowded_sky_fits_and_a_stale_position_is_not_shown():
    crowd = tuple(replace(G05, name=f"C{n:02}", elevation_deg=n, innovation_m=-1e7) for n in range(1, 61))
    now_s = 100.0
    with feed(lines(STATUS, FIX, replace(SKY, satellites=crowd))) as path:
        watcher = Watcher(path, clock=lambda: now_s)
        assert all(watcher.listen(60) for _ in range(3))
        small = drawn(watcher)
        assert len(small.splitlines()) < 24
        assert "C60  60 120   47 -1e+07   1.00 used" in small
        assert "C01" not in small
        assert "C01" in drawn(watcher, 160, 40)
        assert "35.6612345" in small
        now_s += FRESH_S + 1
        assert "35.6612345" not in drawn(watcher)
        watcher.close()


@pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is absent")
def test_the_monitor_in_a_real_terminal(tmp_path):
    def tmux(*arguments):
        command = ["tmux", "-u", "-S", tmp_path / "t", *arguments]
        return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True).stdout

    def shows(text):
        deadline_s = time.monotonic() + 60
        while text not in tmux("capture-pane", "-p") and time.monotonic() < deadline_s:
            time.sleep(0.05)
        return time.monotonic() < deadline_s

    monitor = shlex.join([*NAVD, "monitor", "--socket", str(tmp_path / "s")])
    tmux("new-session", "-d", "-x", "80", "-y", "24", f"{monitor}; echo exit $?; cat")
    try:
        assert shows("no daemon")
        with feed(lines(STATUS, FIX, SKY)) as path:
            (tmp_path / "s").symlink_to(path)
            assert shows("G05  61 120   47    0.3   1.00 used")
        assert shows("no daemon")
        tmux("send-keys", "q")
        assert shows("exit 0")
    finally:
        tmux("kill-server")


def test_status_shows_the_health_of_each_source_in_use():
    health = (
        Health("imu", "used", 0.1, 0.21),
        Health("odometer", "dropped", 9.0, 14.0),
        Health("nhc", "unused"),
    )
    with feed(lines(FIX, replace(STATUS, health=health))) as path:
        output = status("--socket", path).output
    assert "imu 0.2, odometer 14.0 dropped" in output
    assert "nhc" not in output
