"""A phone's log, through the commands."""

import gzip
import json
import re

import numpy as np
import pandas
import pytest
from click.testing import CliRunner

from navd._bench.player.sources import open_files
from navd._cli import navd
from navd._model.sources import Port
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.table import IMUS, RECEIVERS
from navd_drivers._records import Epoch, ImuSamples
from navd_drivers._records.signals import LIGHT_SPEED_MPS
from tests.drivers.android.support import HEADER, decode, epoch, epochs_of, second_of_motion, with_still_imu
from tests.drivers.receivers.support import of_type, rows_by_signal
from tests.replay.support import replay, table

STILL_DEG = 32.168771, 34.813272  # the phone's own fix
UNTIMED = HEADER + "".join(epoch(n, ChipsetElapsedRealtimeNanos="") + second_of_motion(n) for n in range(3))


def say(*arguments):
    return " ".join(
        CliRunner().invoke(navd, list(map(str, arguments)), catch_exceptions=False).output.split()
    )


def errors_m(rows, lat_deg, lon_deg):
    east_deg = (rows["lon_deg"] - lon_deg) * np.cos(np.radians(lat_deg))
    return 111_000 * np.hypot(rows["lat_deg"] - lat_deg, east_deg)


@pytest.fixture
def israel(shared):
    return shared / "drives/israel"


@pytest.fixture
def still(shared):
    return with_still_imu((shared / "captures/android/s22_static.txt").read_text())


@pytest.fixture
def run(israel, tmp_path):
    def run(log, *arguments, day="drive"):
        inputs = "--gnss", log, "--gnss", israel / f"{day}.nav.gz"
        said = replay(*inputs, *arguments, "--out", tmp_path / "out.csv", files={})
        return said, table(tmp_path / "out.csv")

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_is_recognised_among_nmea_and_many_samples(tmp_path, encoding):
    nmea = "NMEA,$GPGGA,165352.00,3210.125741,N,03448.801958,E,1,12,0.4,27.8,M,18.4,M,,*6B,1713027214000\n"
    (tmp_path / "log").write_text(HEADER + nmea * 5 + second_of_motion(0) + epoch(), encoding)
    assert detect(tmp_path / "log") is Format.ANDROID
    assert json.loads(say("inspect", "--json", tmp_path / "log"))["samples"] == 50


def test_every_real_log_is_recognised_and_so_is_a_piece_of_one(shared, tmp_path):
    logs = sorted((shared / "captures/android").glob("*.txt"))
    (tmp_path / "piece").write_bytes(logs[-1].read_bytes()[500_000:])
    assert [detect(path) for path in (*logs, tmp_path / "piece")] == [Format.ANDROID] * 6


def test_a_drive_is_as_good_as_from_the_apps_rinex_and_is_not_taken_for_spoofed(israel, run):
    truth, rms_m = pandas.read_csv(israel / "truth.csv"), {}
    for name in ("drive.obs.gz", "drive.txt.gz"):
        said, rows = run(israel / name)
        true_deg = (
            np.interp(rows["gps_tow_s"], truth["gps_tow_s"], truth[key]) for key in ("lat_deg", "lon_deg")
        )
        rms_m[name] = np.sqrt(np.mean(errors_m(rows, *true_deg) ** 2))
        assert len(rows) == 174
    assert rms_m["drive.txt.gz"] <= rms_m["drive.obs.gz"] < 11
    assert "warning" not in said
    assert "--imu" not in said


def test_real_spoofing_is_named_and_outlived(israel, run):
    said, rows = run(israel / "spoofed.txt.gz", day="spoofed")
    assert "[code=gnss_spoofing]" in said
    assert errors_m(rows[-10:], 32.1207, 34.9038).max() < 50


def test_one_packed_file_gives_the_measurements_and_the_imu(still, run, tmp_path):
    (log := tmp_path / "log.gz").write_bytes(gzip.compress(still.encode()))
    (config := tmp_path / "navd.toml").write_text('[imu]\naxes = "rfu"\n')
    said, rows = run(log, "--imu", log, "--config", config)
    assert re.search(r"from 20 epochs and 190\d IMU samples", said)
    assert "imu_axes" not in said
    assert len(rows) > 1700
    assert errors_m(rows[-100:], *STILL_DEG).max() < 5
    assert "give it with --imu too" in run(log)[0]


def test_samples_wait_for_a_first_fix_that_is_megabytes_in(still, run, tmp_path):
    at, status = still.index("\nRaw,"), "\nStatus," + "0," * 1000
    (log := tmp_path / "log").write_text(still[:at] + status * 600 + still[at:])
    assert "IMU samples, by" in run(log, "--imu", log)[0]


def test_a_log_with_no_samples_to_use_says_why(shared, still, run, tmp_path):
    log = shared / "captures/android/s22_static.txt"
    assert "holds no IMU samples. Have GnssLogger log the sensors" in run(log, "--imu", log)[0]
    (log := tmp_path / "old").write_text(re.sub(r"(?m)^(Raw,.*,)\d+$", r"\1", still))
    assert "can use: no Raw line has both GPS time and" in run(log, "--imu", log)[0]


def test_inspect_and_doctor_say_why_samples_have_no_time(tmp_path):
    (log := tmp_path / "old").write_text(UNTIMED)
    assert "ChipsetElapsedRealtimeNanos" in say("inspect", log)
    assert "ChipsetElapsedRealtimeNanos" in say("doctor", "--gnss", log, "--imu", log)


def test_each_command_names_the_navigation_file_to_fetch(tmp_path):
    (log := tmp_path / "log").write_text(HEADER + epoch(0) + epoch(1))
    advice = "For 2024-02-06, the IGS's archives have BRDC00IGS_R_20240370000_01D_MN.rnx.gz."
    assert advice in say("inspect", log)
    assert advice in say("doctor", "--gnss", log)
    assert advice in replay("--gnss", log, "--out", tmp_path / "out.csv", status=1, files={})


def test_the_player_sends_it_as_a_receivers_and_an_imus_bytes(still, israel, tmp_path):
    (log := tmp_path / "log").write_text(still)
    recording = open_files([log, israel / "drive.nav.gz"], log)
    chunks, config = list(recording.chunks), recording.config
    gnss, imu = (
        b"".join(each.data for each in chunks if each.port is port) for port in (Port.GNSS, Port.IMU)
    )
    runs = of_type(ImuSamples, decode(IMUS[config.imu.driver].open(), imu))
    assert sum(len(each.rows) for each in runs) == still.count("\nUncalGyro,")
    sent = of_type(Epoch, decode(RECEIVERS[config.gnss.driver].open(), gnss))
    for ours, theirs in zip(epochs_of(still), sent, strict=True):
        rows, sent_rows = ours.observations, rows_by_signal(theirs)
        rates_mps = -rows["doppler_hz"] * LIGHT_SPEED_MPS / rows["carrier_hz"]
        ranges_m = rows["range_m"] + rates_mps * (theirs.gps_s - ours.gps_s)  # Trimble's times are whole ms
        sent_m = [sent_rows[key]["range_m"] for key in rows[["satellite", "band"]].tolist()]
        assert sent_m == pytest.approx(ranges_m, abs=0.02)
