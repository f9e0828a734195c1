"""Real GnssLogger logs, against the app's own RINEX and Google's ranges."""

import gzip

import numpy as np
import pytest

from navd_drivers._devices.android.decoder import ImuDecoder, ReceiverDecoder
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Epoch
from navd_drivers._records.gpstime import to_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band
from tests.drivers.android.support import decode, epochs_of, samples_of
from tests.drivers.receivers.support import content, of_type, rows_by_signal


@pytest.fixture(scope="module")
def log(shared):
    def read(name):
        data = (
            (shared / name).read_bytes() if "/" in name else (shared / "captures/android" / name).read_bytes()
        )
        return gzip.decompress(data) if name.endswith(".gz") else data

    return read


@pytest.mark.parametrize(
    ("name", "rinex", "count"),
    [
        ("s22_static.txt", "captures/android/s22_static.24o", 946),
        ("xiaomi_imu.txt", "captures/android/xiaomi_imu.26o", 311),
        ("drives/israel/drive.txt.gz", "drives/israel/drive.obs.gz", 8117),
    ],
)
def test_ranges_are_the_apps_but_for_one_offset_in_each_epoch(shared, log, name, rinex, count):
    ours, compared = {round(each.gps_s, 3): rows_by_signal(each) for each in epochs_of(log(name))}, 0
    for theirs in of_type(Epoch, read_observations(shared / rinex, ReadLog())):
        rows, offsets_m = ours[round(theirs.gps_s, 3)], []
        for (satellite, band), row in rows_by_signal(theirs).items():
            mine = rows[satellite, Band.L5 if band == Band.E5B else band]  # the app misnames BeiDou's B2a
            offsets_m.append(mine["range_m"] - row["range_m"])
            assert mine["doppler_hz"] == pytest.approx(np.nan_to_num(row["doppler_hz"]), abs=0.001)
            assert mine["cn0_dbhz"] == pytest.approx(row["cn0_dbhz"], abs=0.001)
        assert np.ptp(offsets_m) < 0.0011
        compared += len(offsets_m)
    assert compared == count


@pytest.mark.parametrize(
    ("name", "satellite", "range_m"),
    [
        ("s22_static.txt", 2, 22948125.674),
        ("xiaomi_imu.txt", 23, 22472912.855),
        ("pixel7pro_phase.txt", 2, 24567422.327),
    ],
)
def test_the_first_range(log, name, satellite, range_m):
    row = rows_by_signal(epochs_of(log(name))[0])[satellite, Band.L1]
    assert row["range_m"] == pytest.approx(range_m, abs=0.001)


def test_range_doppler_and_phase_keep_one_clock(log):
    first, *_, last = map(rows_by_signal, epochs := epochs_of(log("pixel7pro_phase.txt")))
    elapsed_s, partings_m = epochs[-1].gps_s - epochs[0].gps_s, []
    for key, row in last.items():
        wavelength_m, before = LIGHT_SPEED_MPS / row["carrier_hz"], first[key]
        by_doppler_m = -wavelength_m * (row["doppler_hz"] + before["doppler_hz"]) / 2 * elapsed_s
        by_phase_m = wavelength_m * (row["phase_cycles"] - before["phase_cycles"])
        partings_m.append((row["range_m"] - before["range_m"] - by_phase_m, by_doppler_m - by_phase_m))
    assert np.abs(np.nanmedian(partings_m, axis=0)).max() < 2  # with each epoch's own bias, 70 m


@pytest.mark.parametrize(
    ("name", "epochs", "fixes"), [("v1_2016.txt", 223, 216), ("pixel7_thinned.txt", 31, 94)]
)
def test_old_and_new_versions_are_read_whole(log, name, epochs, fixes):
    decoder = ReceiverDecoder()
    records = decode(decoder, log(name))
    assert (len(of_type(Epoch, records)), len(records) - epochs) == (epochs, fixes)
    assert (decoder.counts.damaged, decoder.counts.skipped_bytes) == (0, 0)
    assert not any(np.isfinite(each.observations["phase_cycles"]).any() for each in of_type(Epoch, records))


def test_a_piece_without_the_header_is_read(log):
    data = log("s22_static.txt")
    assert content(epochs_of(data[data.index(b"\nRaw,") :])) == content(epochs_of(data))


def test_the_imu_is_on_gps_time(log):
    decoder = ImuDecoder()
    samples = samples_of(log("xiaomi_imu.txt"), [5000], decoder)
    assert (len(samples), decoder.counts.withheld, decoder.problem) == (4840, 0, None)
    # The first gyro line is 0.0774 s before the first epoch's stamp. The system's clock is 0.5 s out.
    assert to_week(samples["time_s"][0]) == (2407, pytest.approx(323755.4240 - 0.0774, abs=0.005))
    assert np.median(np.linalg.norm(samples["force_mps2"], axis=1)) == pytest.approx(9.78, abs=0.2)
