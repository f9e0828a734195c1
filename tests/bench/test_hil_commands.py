"""`navd hil` and `navd demo`, with real ptys and the real daemon."""

import io
import os
import re
import subprocess
from contextlib import closing, suppress

import pytest
from click.testing import CliRunner
from rich.console import Console

from navd._bench.demo import demonstrate
from navd._bench.player.fixtures import FIXTURES, Drive
from navd._bench.player.simulated import run_simulated
from navd._bench.player.sources import open_files
from navd._bench.simulator import AID_MODELS, Scenario, write_drive
from navd._bench.simulator.files import aid_names
from navd._cli import navd
from navd._formats.config_file import load_config
from navd._model.messages import Status
from navd._model.sources import AID_PORTS
from navd._monitor.watcher import Watcher
from tests import bags
from tests.replay.test_bag_input import parked
from tests.support import ENVIRONMENT, NAVD

GNSS, IMU = FIXTURES / "drive/trimble.bin", FIXTURES / "drive/sbg.bin"


def hil(*arguments):
    return CliRunner().invoke(navd, ["hil", *map(str, arguments)])


def start_player(*arguments):
    command = [*NAVD, "hil", "play", *arguments]
    return subprocess.Popen(
        command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_play_waits_for_its_reader_sends_everything_and_tidies_up(tmp_path):
    received = b""
    with start_player("--gnss", GNSS, "--links", tmp_path / "ports", "--speed", "200") as player:
        assert player.stdout.readline() == f"gnss: {tmp_path / 'ports/gnss'}\n"
        descriptor = os.open(tmp_path / "ports/gnss", os.O_RDONLY | os.O_NOCTTY)
        with open(descriptor, "rb", buffering=0) as port, suppress(OSError):
            while data := port.read(4096):
                received += data
        assert "Played 58.0 s" in player.stderr.read()
    assert (player.returncode, received, os.listdir(tmp_path)) == (0, GNSS.read_bytes(), [])


def test_a_player_that_is_stopped_leaves_no_link(tmp_path):
    with start_player("--imu", IMU, "--links", tmp_path) as player:
        assert "Waiting" in player.stderr.readline()
        player.terminate()
        assert "Traceback" not in player.stderr.read()
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["play"], "either a capture"),
        (["play", GNSS], "not a capture"),
        (["play", "--gnss", GNSS, "--speed", "nan"], "--speed"),
        (["play", "--gnss", GNSS, "--faults", "flood"], "receiver-silent"),
        (["play", "--gnss", GNSS, "--imu-port", "loop://"], "nothing for --imu-port"),
        (["play", "--gnss", GNSS, "--faults", "speed-lost"], "no aiding source speed"),
        (["play", "--gnss", GNSS, f"--aid=a={GNSS}", f"--aid=A={GNSS}"], "differ only in case"),
        (["check", "--drive", FIXTURES], "has no navd.toml"),
    ],
)
def test_bad_usage_is_explained(arguments, message):
    result = hil(*arguments)
    assert result.exit_code == 2
    assert message in result.output


def test_a_bags_topics_are_played_with_the_axes_of_ros(tmp_path):
    stamps_s = [bags.UNIX_S + n / 10 for n in range(1, 90)]
    wheels = [("/wheels", "geometry_msgs/msg/TwistStamped", at_s, bags.header(at_s)) for at_s in stamps_s]
    bag = parked(tmp_path / "drive", more=wheels)
    imu, aid = tmp_path / "drive:/imu", tmp_path / "drive:/wheels"
    with start_player("--gnss", bag, "--imu", imu, f"--aid=wheels={aid}", "--links", tmp_path) as player:
        try:
            config = load_config(dict(player.stdout.readline().split() for _ in range(4))["config:"])
        finally:
            player.terminate()
    chunks = list(open_files([bag], imu, aids={"wheels": [aid]}).chunks)
    assert sum(chunk.port == AID_PORTS[0] for chunk in chunks) == len(wheels)
    transcript = run_simulated(config, chunks)
    last = transcript.fixes[-1]
    assert (last["lat_deg"], last["lon_deg"]) == pytest.approx((48, 11), abs=1e-6)
    assert (last["roll_deg"], last["pitch_deg"]) == pytest.approx((0, 5), abs=0.3)
    assert transcript.statuses[-1][1].aiding["wheels"].state == "ok"


def test_check_names_the_criterion_that_failed(tmp_path):
    (tmp_path / "strict.toml").write_text("expect = [{ max_error_m = 0.001 }]")
    result = hil("check", "--simulated", "clean", tmp_path / "strict.toml")
    assert result.exit_code == 1
    assert "wanted at most 0.001 m" in result.output
    assert "1 of 2 scenarios passed" in result.output


def test_check_runs_the_real_daemon(tmp_path):
    write_drive(Scenario(duration_s=4), tmp_path)
    (tmp_path / "short.toml").write_text(
        'expect = [{ status = ["aligning", "gnss_only"], max_error_m = 20 }]'
    )
    result = hil("check", tmp_path / "short.toml", "--drive", tmp_path)
    assert (result.exit_code, result.output.splitlines()[-1]) == (0, "1 of 1 scenarios passed."), (
        result.output
    )


def test_a_daemon_reads_every_source_by_the_configuration_that_play_writes(tmp_path):
    drive, links = tmp_path / "drive", tmp_path / "links"
    aids = {name: AID_MODELS[name] for name in ("can", "heading", "lidar")}
    write_drive(Scenario(duration_s=8, aids=tuple(aids.values())), drive)
    with (drive / "navd.toml").open("a") as config:  # its last section is the lidar's
        config.write(f'listen = "{tmp_path}/unused.sock"\n[output]\nsocket = "{tmp_path}/feed.sock"\n')
        config.write(f'[state]\ndirectory = "{tmp_path}/vehicles-state"\n')
    files = [
        f"--aid={name}={drive / file}" for name, file in aid_names(load_config(drive / "navd.toml")).items()
    ]
    inputs = [
        "--config",
        drive / "navd.toml",
        "--gnss",
        drive / "truth.csv",
        "--imu",
        drive / "sbg.bin",
        *files,
    ]
    with start_player(*inputs, "--links", links, "--speed", "4") as player:
        addresses = dict(player.stdout.readline().strip().split(": ") for _ in range(6))
        assert load_config(addresses["config"]).state.directory is None
        command, heard = [*NAVD, "run", "--config", addresses["config"]], set()
        with (
            subprocess.Popen(command, env=ENVIRONMENT) as daemon,
            closing(Watcher(f"{tmp_path}/feed.sock")) as feed,
        ):
            try:
                while player.poll() is None and daemon.poll() is None:
                    if isinstance(status := feed.listen(0.05), Status):
                        lines = {"gnss": status.gnss, "imu": status.imu, **status.aiding}
                        heard |= {
                            name for name, line in lines.items() if line.state == "ok" and not line.damaged
                        }
            finally:
                player.terminate()
                daemon.terminate()
        assert "nobody read" not in player.stderr.read()
    assert heard == {"gnss", "imu", *aids}
    assert [name for name, address in addresses.items() if address.endswith(".sock")] == ["gnss", "lidar"]
    assert os.listdir(links) == []


def test_play_leaves_a_file_that_is_not_its_own(tmp_path):
    (tmp_path / "played.toml").write_text("mine")
    result = hil("play", "--gnss", GNSS, "--imu", IMU, "--links", tmp_path)
    assert (result.exit_code, "in the way" in result.output) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_daemon_that_will_not_start_is_explained(tmp_path):
    result = hil("check", "clean", "--gnss-cable", "loop://", "nonsense://")
    assert result.exit_code == 1
    assert "the daemon stopped with status 2" in result.output
    assert "nonsense://" in result.output


def test_the_demo_ends_with_its_error_against_truth():
    console = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=100, height=30)
    demonstrate(console, Drive.load(), speed=12)
    output = console.file.getvalue()
    assert float(re.search(r"horizontal  ([\d.]+) m RMS", output)[1]) < 3
