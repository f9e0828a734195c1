from itertools import takewhile

import numpy as np
import pytest

from navd._bench.player.faults import NoTimeOfDay, inject
from navd._bench.player.fixtures import FIXTURES
from navd._bench.player.simulated import run_simulated
from navd._bench.player.sources import open_captures, open_files
from navd._evaluation.accuracy import errors
from navd._formats.capture import Chunk, encode_chunk, encode_header
from navd._formats.config_file import load_config
from navd._model.config import ClockConfig, Config
from navd._model.memory import Memory
from navd._model.sources import Port
from navd._replay.progress import Progress
from navd._replay.sources import read_records
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.decoder import TrimbleDecoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._errors import UserError
from navd_drivers._records import Epoch, ImuSamples, ImuTime

GNSS, IMU = FIXTURES / "drive/trimble.bin", FIXTURES / "drive/sbg.bin"


def on(port, chunks):
    return [chunk for chunk in chunks if chunk.port == port]


def content(chunks):
    return b"".join(chunk.data for chunk in chunks)


def times_s(chunks):
    return np.array([chunk.arrival_s for chunk in chunks])


def written(path, encoder, records):
    path.write_bytes(b"".join(map(encoder.encode, records)))
    return path


def test_serial_files_go_byte_for_byte_at_their_own_rates():
    chunks = list(open_files([GNSS], IMU).chunks)
    gnss, imu = on(Port.GNSS, chunks), on(Port.IMU, chunks)
    assert (content(gnss), content(imu)) == (GNSS.read_bytes(), IMU.read_bytes())
    assert chunks[0].arrival_s == 0
    assert (np.diff(times_s(chunks)) >= 0).all()
    assert np.diff(times_s(imu[:-1])) == pytest.approx(0.005, abs=1e-4)
    assert np.diff(times_s(gnss)) == pytest.approx(1.0, abs=2e-3)
    # A byte of the next epoch, sent a second early, would mislead timing by arrival.
    assert all(isinstance(TrimbleDecoder().feed(chunk.data)[-1], Epoch) for chunk in gnss)
    assert {(chunk.data[0], chunk.data[-1]) for chunk in gnss} == {(2, 3)}


def test_an_imus_pieces_are_joined_in_order_of_time(tmp_path):
    whole, early, late = IMU.read_bytes(), tmp_path / "early", tmp_path / "late"
    early.write_bytes(whole[:200_001])  # within a frame
    late.write_bytes(whole[200_001:])
    joined, expected = (on(Port.IMU, open_files([GNSS], imu).chunks) for imu in ([late, early], IMU))
    assert content(joined) == whole
    assert times_s(joined) == pytest.approx(times_s(expected))


@pytest.mark.parametrize(
    ("name", "port"),
    [
        ("sbg/real/ellipse_coremarine_logs.bin", Port.IMU),
        ("ublox/gnss_1730.ubx", Port.GNSS),
        ("trimble/real-rtcm3/netr9_msm4_eph_weekrollover.rtcm3", Port.GNSS),
    ],
)
def test_real_streams_are_paced_and_unchanged(shared, tmp_path, name, port):
    path = tmp_path / "start"
    path.write_bytes((shared / "captures" / name).read_bytes()[:40_000])
    chunks = list((open_files([path], None) if port == Port.GNSS else open_files([], path)).chunks)
    assert content(chunks) == path.read_bytes()
    assert 0 < np.median(np.diff(times_s(chunks))) < 1.1


def test_a_real_stream_with_no_imu_log_is_explained(shared):
    with pytest.raises(UserError, match="no IMU sample"):
        open_files([], shared / "captures/sbg/real/ellipse_coremarine_lossy.bin")


def test_rinex_and_imu_text_navigate_as_the_serial_files_do(shared):
    tokyo = shared / "drives/tokyo"

    def navigate(gnss, imu):
        chunks = open_files([tokyo / name for name in gnss], tokyo / imu).chunks
        return run_simulated(
            load_config(tokyo / "navd.toml"), takewhile(lambda c: c.arrival_s < 130, chunks)
        ).fixes

    text, serial = navigate(["nav.rnx", "obs.rnx"], "imu.csv"), navigate(["trimble.bin"], "sbg.bin")
    apart_m = errors(text, serial[-500:-10])["horizontal_m"]
    assert np.isfinite(text["yaw_deg"][-1])
    assert apart_m.max() < 0.3


def test_samples_before_the_first_time_of_day_are_counted_back_from_it(tmp_path):
    records = list(read_records(IMU))
    late = [each for each in records if not (isinstance(each, ImuTime) and each.device_s < 4230)]
    chunks = open_files([GNSS], written(tmp_path / "imu", SbgEncoder(), late)).chunks
    expected_s = times_s(on(Port.GNSS, open_files([GNSS], IMU).chunks))
    assert times_s(on(Port.GNSS, chunks)) == pytest.approx(expected_s, abs=1e-3)


def test_an_imu_with_no_time_of_day_is_played_with_a_warning(tmp_path):
    (tmp_path / "imu").write_bytes(content(inject([NoTimeOfDay()], open_files([], IMU).chunks)))
    chunks = list(open_files([GNSS], tmp_path / "imu", progress=(progress := Progress())).chunks)
    assert "no time of day" in progress.all_warnings()[0]
    assert chunks[-1].arrival_s == pytest.approx(60, abs=1.1)


def test_an_epoch_from_the_future_holds_nothing_up(tmp_path):
    epochs = [each for each in read_records(GNSS) if isinstance(each, Epoch)]
    epochs[5].gps_s += 300
    chunks = open_files([written(tmp_path / "gnss", TrimbleEncoder(), epochs)], None).chunks
    assert times_s(chunks)[6:] == pytest.approx(np.arange(6, len(epochs)), abs=0.01)


def test_what_cannot_be_played_is_explained(tmp_path):
    records = list(read_records(GNSS))
    tomorrow = [Epoch(each.gps_s + 86400, each.observations) for each in records if isinstance(each, Epoch)]
    with pytest.raises(UserError, match="from one drive"):
        open_files([written(tmp_path / "a", TrimbleEncoder(), tomorrow)], IMU)
    with pytest.raises(UserError, match="no epoch"):
        open_files([written(tmp_path / "b", TrimbleEncoder(), records[:5])], IMU)
    no_samples = [each for each in read_records(IMU) if not isinstance(each, ImuSamples)]
    with pytest.raises(UserError, match="no IMU sample"):
        open_files([GNSS], written(tmp_path / "c", SbgEncoder(), no_samples))
    with pytest.raises(UserError, match="--imu does not take"):
        open_files([], GNSS)


def test_a_capture_keeps_its_times_but_for_a_long_wait(tmp_path):
    config = Config(clock=ClockConfig(port="/dev/csac"))
    parts = [[(Port.IMU, 500.0, b"a"), (Port.CLOCK, 500.25, b"b")], [(Port.GNSS, 9000.0, b"c")]]
    for part, chunks in enumerate(parts):
        body = b"".join(encode_chunk(*chunk) for chunk in chunks)
        (tmp_path / f"{part}.navcap").write_bytes(encode_header(config, Memory(), "run", part) + body + b"?")
    recording = open_captures([tmp_path], progress := Progress())
    assert recording.ports == {Port.GNSS, Port.IMU, Port.CLOCK}
    expected = [Chunk(Port.IMU, 0, b"a"), Chunk(Port.CLOCK, 0.25, b"b"), Chunk(Port.GNSS, 10.25, b"c")]
    assert list(recording.chunks) == expected
    assert len(progress.warnings) == 2
