"""A text IMU and a u-blox's own, through the daemon, its recorder, and the tools that read the capture."""

import numpy as np
import pytest

from navd._bench.player.fixtures import Drive
from navd._bench.simulator import chunks, config_for, write_drive
from navd._diagnosis.doctor.checks import diagnose
from navd._diagnosis.doctor.recording import examine_capture, examine_files
from navd._diagnosis.inspect.files import inspect
from navd._engine.engine import Engine
from navd._formats.capture import CaptureReader
from navd._model.config import Config, ImuConfig
from navd._model.fixes import FUSED, join
from navd._model.sources import Port
from navd._replay.captures import replay_run
from navd._replay.progress import Progress
from navd._replay.run import replay_files
from navd._timing.imu_clock import ImuClock
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.table import IMUS
from tests.service.rig import TOWN, Rig

DRIVE = TOWN.vary(duration_s=30)
COUNTER = DRIVE.vary(imu={"driver": "text"}, timing={"time_of_day": False, "device_start_s": 4280.0})
ONE_CABLE = DRIVE.vary(imu={"driver": "ublox"}, receiver={"systems": ("gps",)}, timing={"drift_ppm": 0.0})


def faults(evidence):
    return [finding.code for finding in diagnose(evidence) if finding.verdict == "fault"]


@pytest.mark.parametrize(
    ("scenario", "imu", "time_source"),
    [(COUNTER, {}, "arrival"), (ONE_CABLE, {"port": "gnss"}, "imu")],
    ids=["text with a counter that wraps", "u-blox"],
)
def test_it_is_fused_live_and_its_capture_replays(tmp_path, scenario, imu, time_source):
    with Rig(tmp_path, scenario, imu=imu, record={"directory": str(tmp_path / "captures")}) as rig:
        rig.play(chunks(scenario, 0.1))
    status = rig.statuses()[-1]
    assert (status["status"], status["imu"]["state"], status["time_source"]) == ("fused", "ok", time_source)
    assert rig.errors(22)["horizontal_m"].max() < 3

    (path,) = (tmp_path / "captures").iterdir()
    reader = CaptureReader(path)
    again = join(list(replay_run(Engine(reader.config, reader.memory), [reader])))
    assert again["lat_deg"][-1] == pytest.approx(rig.fixes()[-1]["lat_deg"], abs=1e-9)
    assert inspect(path).samples == 1500
    assert faults(examine_capture(None, [path])) == []


def test_one_loose_ublox_file_is_a_whole_rig(tmp_path):
    stream = write_drive(ONE_CABLE, tmp_path)[1]
    drive = Drive.load(tmp_path)
    for gnss, imu in (([stream], None), ([], stream)):
        fixes = join(list(replay_files(Engine(drive.config), gnss, imu)))
        assert fixes["status"][-1] == FUSED
    evidence = examine_files(drive.config, [stream], None, ImuFormat())
    assert (faults(evidence), evidence.imu.samples) == ([], 1500)
    played = list(drive.chunks())
    assert b"".join(chunk.data for chunk in played) == stream.read_bytes()
    assert {chunk.port for chunk in played} == {Port.GNSS}
    assert np.diff([chunk.arrival_s for chunk in played]).max() < 0.05


def test_replay_says_when_the_configured_imu_is_not_in_the_stream(tmp_path):
    scenario = ONE_CABLE.vary(duration_s=3)
    (tmp_path / "rover.ubx").write_bytes(b"".join(data for *_, data in chunks(scenario) if data[2] != 0x10))
    list(
        replay_files(
            Engine(config_for(scenario)), [tmp_path / "rover.ubx"], None, None, progress := Progress()
        )
    )
    assert "Turn on ESF-RAW" in progress.warnings[0]


@pytest.mark.parametrize("rate", [0.995, 1.005])
def test_a_text_boards_clock_may_be_half_a_per_cent_out(rate):
    clock = ImuClock(tolerance=IMUS["text"].clock_tolerance)
    for tick in range(6000):
        time_s = tick / 10
        clock.samples_arrived(time_s * rate, time_s)
        if tick % 10 == 1:
            clock.epoch_arrived(1e9 + time_s - 0.1, time_s)
    assert clock.mapping.to_gps_s(time_s * rate) - 1e9 == pytest.approx(time_s, abs=0.05)


def test_the_player_sends_text_line_by_line_to_a_text_driver(tmp_path):
    text = write_drive(DRIVE.vary(duration_s=4, imu={"driver": "text"}), tmp_path)[2]
    played = [chunk for chunk in Drive.load(tmp_path).chunks() if chunk.port is Port.IMU]
    assert b"".join(chunk.data for chunk in played) == text.read_bytes()
    np.testing.assert_allclose(np.diff([chunk.arrival_s for chunk in played]), 0.02, atol=1e-4)


def test_text_that_cannot_be_read_says_why_in_status():
    engine = Engine(Config(imu=ImuConfig(driver="text")))
    for n in range(9):
        engine.feed(Port.IMU, b"%d,0,0,9.8,0,0,0\n" % (20 * n), n / 50)
    status = engine.status()
    assert status.imu.state == "garbled"
    assert ["imu.columns" in each.message for each in status.warnings if each.code == "imu_unreadable"] == [
        True
    ]
