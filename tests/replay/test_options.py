"""What the commands that read a drive do with their options before they read it."""

import pytest
from click.testing import CliRunner

from navd._cli import navd
from navd._fusion.navigator.warmup import warm_up_published_epoch, warm_up_robust_epoch, warm_up_rtk
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures" / "drive"
GNSS, IMU, BASE = DRIVE / "trimble.bin", DRIVE / "sbg.bin", DRIVE / "base.rtcm3"
PLAY = "hil", "play", "--no-wait", "--speed=1000"
READERS = {
    "replay": ("replay", "--out=fixes.csv", "--gnss", GNSS, "--imu"),
    "doctor": ("doctor", "--imu"),
    "inspect": ("inspect",),
    "play": (*PLAY, "--imu"),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return lambda *arguments: CliRunner().invoke(navd, list(map(str, arguments)), env={"NAVD_DEBUG": "1"})


@pytest.mark.parametrize("command", READERS.values(), ids=READERS)
def test_imu_options_are_said_to_have_no_effect_except_on_text(run, tmp_path, command):
    (text := tmp_path / "imu.csv").write_text("".join(f"2300,{n / 100},0,0,-1,0,0,0\n" for n in range(300)))
    (stream := tmp_path / "sbg.bin").write_bytes(IMU.read_bytes()[:40_000])
    plain, stated = run(*command, stream), run(*command, stream, "--imu-accel-unit=g")
    assert stated.stderr.count("[code=imu_options_unused]") == 1
    assert stated.exit_code == plain.exit_code
    assert "imu_options_unused" not in plain.stderr + run(*command, text, "--imu-accel-unit=g").stderr


def test_the_doctor_still_examines_a_garbled_file(run, tmp_path):
    (garbled := tmp_path / "imu.bin").write_bytes(bytes(range(256)) * 40)
    done = run("doctor", "--imu", garbled, "--imu-accel-unit=g")
    assert ("imu_options_unused" in done.stderr, "1 fault found" in done.stdout) == (True, True)


def test_the_doctor_listens_to_no_recording(run):
    assert "--seconds had no effect" in run("doctor", "--gnss", GNSS, "--seconds=35").stderr
    assert run("doctor", "--gnss", GNSS).stderr == ""


def test_a_base_is_played_only_beside_a_receiver(run):
    done = run(*PLAY, "--imu", IMU, "--base", BASE)
    assert (done.exit_code, "--base was not played" in done.stderr) == (0, True)


@pytest.mark.parametrize(
    ("options", "wanted", "unwanted"),
    [
        ((), warm_up_robust_epoch, warm_up_rtk),
        (("--base", BASE), warm_up_rtk, warm_up_published_epoch),
        (("--filter=kf",), warm_up_published_epoch, warm_up_robust_epoch),
    ],
)
def test_a_first_replay_compiles_for_its_own_rig(run, monkeypatch, options, wanted, unwanted):
    compiled = []
    monkeypatch.setattr("_navd_kernels.loading.runs_without_compiling", lambda _: False)
    monkeypatch.setattr("_navd_kernels.workers.fill_cache", compiled.extend)
    assert run("replay", "--gnss", GNSS, "--out=fixes.csv", *options).exit_code == 0
    assert (wanted in compiled, unwanted in compiled) == (True, False)
