import errno
import math
import os
import shutil
import time

import pytest
from msgspec.structs import replace

from navd._model.config import Config, ImuConfig, StateConfig
from navd._model.memory import Calibration, Memory, Pose
from navd._service.state import StateFile, state_directory
from navd_drivers._records import GlonassEphemeris, Ionosphere, KeplerEphemeris
from tests.service.bench import codes
from tests.support import ROOT

SAMPLE = ROOT / "tests" / "samples" / "state-version-1.json"
SAMPLE_UNIX_S = 1_707_004_800.0
CALIBRATION = Calibration(
    gyro_bias_radps=(1e-5, -2e-5, 3e-5),
    accel_bias_mps2=(0.004, -0.005, 0.006),
    gyro_scale=(1e-4, 0.0, -2e-4),
    accel_scale=(0.0, 0.0, -3e-4),
    mounting_pitch_rad=0.01,
    mounting_yaw_rad=-0.02,
    axle_offset_m=0.5,
    odometer_scale=0.003,
)
MEMORY = Memory(
    calibration=CALIBRATION,
    kepler=(KeplerEphemeris(5, 71, True, 1391040000.0, 1391040000.0, *(n / 7 for n in range(1, 20))),),
    glonass=(
        GlonassEphemeris(75, -3, True, 1391040918.0, 1e-5, 0.0, (1e7, 2e7, 1e7), (1e3,) * 3, (0.0,) * 3),
    ),
    ionosphere=Ionosphere((1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -4e5)),
    leap_seconds=18,
)
POSE = Pose(
    gps_s=1391040000.5,
    antenna_geodetic=(0.598, 1.9015, 401.25),
    ned_from_body=((0.6, -0.8, 0.0), (0.8, 0.6, 0.0), (0.0, 0.0, 1.0)),
    horizontal_sigma_m=1.25,
    vertical_sigma_m=2.5,
    calibration=CALIBRATION,
    covariance=tuple(tuple(1e-6 * (row == column) for column in range(20)) for row in range(20)),
)
PARKED = replace(MEMORY, pose=POSE)


def save(folder, memory=MEMORY):
    StateFile(folder, Config()).save(memory, wait_s=60)
    return folder / "state.json"


def test_state_comes_back_exactly(folder, logs):
    assert StateFile(folder, Config()).load() == Memory()
    assert logs == []
    save(folder, PARKED)
    assert StateFile(folder, Config()).load() == PARKED
    assert os.listdir(folder) == ["state.json"]


@pytest.mark.parametrize("days", [29, -20_000])  # the second: a computer that has not learned the date
@pytest.mark.parametrize(("version", "memory"), [(1, MEMORY), (2, PARKED)])
def test_every_version_still_loads(folder, monkeypatch, days, version, memory):
    monkeypatch.setattr(time, "time", lambda: SAMPLE_UNIX_S + days * 86400)
    shutil.copy(SAMPLE.with_name(f"state-version-{version}.json"), folder / "state.json")
    assert StateFile(folder, Config()).load() == memory


@pytest.mark.parametrize(
    ("spoil", "config", "days", "words"),
    [
        (lambda text: text[:200], Config(), 0, "damaged"),
        (lambda text: b"", Config(), 0, "damaged"),
        (lambda text: bytes(len(text)), Config(), 0, "damaged"),
        (lambda text: b'{"version":1}', Config(), 0, "damaged"),
        (lambda text: text.replace(b"0.004", b"0.904"), Config(), 0, "wrong checksum"),
        (lambda text: b'{"version":3,"other":[]}', Config(), 0, "newer navd"),
        (bytes, Config(imu=ImuConfig(axes="flu")), 0, "another rig (imu.axes changed)"),
        (bytes, Config(imu=ImuConfig(mounting_deg=(0, 0, 40))), 0, "(imu.mounting_deg changed)"),
        (bytes, Config(), 31, "stale (31 days old)"),
    ],
)
def test_unusable_state_is_set_aside_with_the_reason(folder, monkeypatch, logs, spoil, config, days, words):
    monkeypatch.setattr(time, "time", lambda: SAMPLE_UNIX_S + days * 86400)
    (folder / "state.json").write_bytes(content := spoil(SAMPLE.read_bytes()))
    assert StateFile(folder, config).load() == Memory()
    assert words in logs[0]["event"]
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"state.json.aside": content}


def full(_file):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_pose_does_not_outlive_a_failed_save(folder, monkeypatch, logs):
    save(folder, PARKED)
    state = StateFile(folder, Config())
    state.load()
    monkeypatch.setattr(os, "fsync", full)
    state.save(MEMORY, wait_s=60)
    assert StateFile(folder, Config()).load().pose is None
    assert codes(logs) == ["state_unsaved"]


def test_a_pose_that_could_never_be_erased_is_not_resumed(folder, monkeypatch, logs):
    save(folder, PARKED)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert StateFile(folder, Config()).load() == MEMORY
    assert codes(logs) == ["pose_unused"]


def test_a_failed_save_leaves_the_good_one(folder, monkeypatch, logs):
    good = save(folder).read_bytes()
    save(folder, Memory(calibration=replace(CALIBRATION, axle_offset_m=math.nan)))
    monkeypatch.setattr(os, "fsync", full)
    save(folder, Memory(leap_seconds=19))
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"state.json": good}
    assert codes(logs) == ["state_unsaved"] * 2


def test_a_run_that_learns_nothing_does_not_refresh_the_file(folder):
    before = save(folder).read_bytes()
    state = StateFile(folder, Config())
    state.save(state.load(), wait_s=60)
    assert (folder / "state.json").read_bytes() == before


def test_the_directory_is_systemds_unless_configured(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert state_directory(Config()) is None
    monkeypatch.setenv("STATE_DIRECTORY", "/first:/second")
    assert str(state_directory(Config())) == "/first"
    assert str(state_directory(Config(state=StateConfig("/mine")))) == "/mine"
