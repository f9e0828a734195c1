"""UBX and RTCM 3 on one port."""

import io

import pytest
from pyubx2 import UBXReader

from navd._diagnosis.inspect.files import inspect
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._records import Ephemeris, Epoch
from navd_drivers._records.gpstime import WEEK_S, from_week
from tests.drivers.receivers.support import content, decode, of_type, receiver_decoder, times

F9P = "captures/odd/f9p-ubx-and-rtcm.bin"
DRIVERS = ["ublox", "rtcm"]


def frames_of(data):
    return [frame for frame, _ in UBXReader(io.BytesIO(data), parsing=False, quitonerror=0)]


@pytest.fixture(scope="module")
def drive(shared):
    """A u-blox's frames, each with the MSM that it might have sent instead."""
    decoder, encoder = receiver_decoder("ublox"), RtcmEncoder()
    frames = frames_of((shared / "captures/ublox/gnss_1730.ubx").read_bytes()[:400_000])
    return [(each, b"".join(map(encoder.encode, of_type(Epoch, decoder.feed(each))))) for each in frames]


@pytest.mark.parametrize("size", [1, 10_000])
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_real_f9p_gives_its_msm_dated_by_its_ubx(shared, driver, size):
    data = (shared / F9P).read_bytes()
    week = next(each.week for _, each in UBXReader(io.BytesIO(data)) if each.identity == "NAV-TIMEGPS")
    records, counts = decode(driver, data, [size])
    assert times(records) == [from_week(week, 258060)]
    assert (counts.withheld, counts.damaged, counts.frames) == (1, 0, len(frames_of(data)))
    assert inspect(shared / F9P).epochs == 2


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_epoch_comes_once_from_the_configured_protocol(drive, driver):
    ubx = decode("ublox", b"".join(frame for frame, _ in drive))[0]
    msm = decode("rtcm", b"".join(msm for _, msm in drive), near_gps_s=times(ubx)[0])[0]
    both = decode(driver, b"".join(frame + msm for frame, msm in drive))[0]
    assert content(of_type(Epoch, both)) == content(of_type(Epoch, ubx if driver == "ublox" else msm))
    assert of_type(Ephemeris, both) == of_type(Ephemeris, ubx) != []


@pytest.mark.parametrize("driver", DRIVERS)
def test_msm_is_used_live_with_the_ephemerides_of_sfrbx(drive, driver):
    ubx = decode("ublox", b"".join(frame for frame, _ in drive))[0]
    decoder = receiver_decoder(driver, times(ubx)[0] + WEEK_S / 4)
    found = [decoder.feed(msm or frame) for frame, msm in drive]
    assert [len(times(each)) for each, (_, msm) in zip(found, drive, strict=True) if msm][20:25] == [1] * 5
    records = [record for each in found for record in each]
    assert times(records) == pytest.approx(times(ubx), abs=0.001)
    assert set(of_type(Ephemeris, records)) == set(of_type(Ephemeris, ubx))


def test_another_stations_msm_is_never_taken_for_the_receivers(shared, drive):
    base = b"".join(frames_of((shared / "captures/bases/javad.rtcm3").read_bytes())[:11])
    ubx = b"".join(frame for frame, _ in drive[:300])
    near_gps_s = times(decode("ublox", ubx)[0])[0]
    assert times(decode("ublox", base + ubx + base, near_gps_s=near_gps_s)[0]) == times(
        decode("ublox", ubx)[0]
    )
