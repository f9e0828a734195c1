"""We have no real heading of two antennas in these formats. Those here are altered or made up."""

import io
import math
import struct

import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from navd_drivers._devices.sbg.encoder import frame as sbg_frame
from navd_drivers._devices.trimble.wire import frame as trimble_frame
from navd_drivers._devices.ublox.framing import frame as ubx_frame
from navd_drivers._errors import UserError
from navd_drivers._records.aiding import Heading, Position
from navd_drivers._records.gpstime import from_week, to_week
from tests.drivers.aiding.support import decode, degrees, nmea, only, read

NEAR_GPS_S = from_week(2300, 1000)


def ublox(length_m=1.5, fixed=True, **changes):
    fields = {"version": 1, "iTOW": 1_000_500, "relPosLength": round(length_m * 100), "relPosHeading": 250.5}
    flags = {"gnssFixOK": 1, "relPosValid": 1, "carrSoln": 1 + fixed, "isMoving": 1, "relPosHeadingValid": 1}
    return UBXMessage("NAV", "NAV-RELPOSNED", GET, **fields | flags | changes, accHeading=0.25).serialize()


def trimble(length_m=1.5, fixed=True, flags=0x16):
    angles, variances = (0, math.radians(250.5), 0), (9, math.radians(0.25) ** 2, 9, 9, 9, 9, 9)
    body = struct.pack(">I4B4dH7f", 1_000_500, flags, 9, 2 + fixed, 0, *angles, length_m, 12, *variances)
    return trimble_frame(0x40, bytes((0, 0, 0, 27, len(body))) + body)


def sbg(length_m=1.5, fixed=True, log=15):
    return sbg_frame(
        log, struct.pack("<IHI5f", 0, 0x40 if fixed else 0x41, 1_000_500, 250.5, 0.25, 0, 1, length_m)
    )


DEVICES = {"ublox": ublox, "trimble": trimble, "sbg": sbg}


@pytest.mark.parametrize("driver", DEVICES)
def test_a_heading(driver):
    (heading,), _ = decode(driver, DEVICES[driver](), near_gps_s=NEAR_GPS_S)
    assert heading.gps_s == NEAR_GPS_S + 0.5
    assert (math.degrees(heading.yaw_rad), math.degrees(heading.sigma_rad)) == pytest.approx(
        (250.5, 0.25), abs=1e-4
    )
    assert decode(driver, DEVICES[driver]())[0][0].gps_s is None
    assert decode(driver, DEVICES[driver](fixed=False))[0] == []


@pytest.mark.parametrize("driver", DEVICES)
@pytest.mark.parametrize(
    ("lengths_m", "baseline_m", "count", "problem"),
    [
        ([1.4, 1.6], 1.5, 2, ""),
        ([1.2, 12], 1.5, 0, "baseline_m is 1.5"),
        ([25], 25, 1, ""),
        ([25], None, 0, "base station"),
        ([30, 25, 15, 5], None, 0, "has pointed to a base station"),
        ([1.5, 900, 1.5], None, 2, "base station"),
        ([0.02], None, 0, "no direction"),
    ],
)
def test_one_rule_judges_the_length(driver, lengths_m, baseline_m, count, problem):
    records, decoder = decode(driver, b"".join(map(DEVICES[driver], lengths_m)), baseline_m=baseline_m)
    assert len(records) == count
    assert problem in decoder.problem if problem else decoder.problem is None


@pytest.mark.parametrize(
    ("driver", "data", "count"),
    [
        *(
            ("ublox", ublox(**{flag: 0}), 0)
            for flag in ("gnssFixOK", "isMoving", "relPosHeadingValid", "version")
        ),
        ("ublox", ublox(refObsMiss=1), 0),
        ("ublox", ublox(0, relPosNormalized=1), 1),
        ("trimble", trimble(flags=0x12), 0),
        ("sbg", sbg(log=18) + sbg() + sbg(log=18), 2),
    ],
    ids=range(8),
)
def test_flags(driver, data, count):
    assert len(decode(driver, data)[0]) == count


@pytest.mark.parametrize(
    ("driver", "name", "withheld", "is_to_a_base"),
    [
        ("ublox", "heading/relposned_fixed_base.ubx", 1, True),
        ("ublox", "heading/relposned_invalid.ubx", 2, False),
        ("ublox", "heading/relposned_stream.ubx", 2000, True),
        ("trimble", "trimble/real-gsof/drive_a.gsof", 1007, True),
    ],
)
def test_no_real_vector_to_a_base_is_a_heading(shared, driver, name, withheld, is_to_a_base):
    records, decoder = decode(driver, (shared / "captures" / name).read_bytes())
    assert (records, decoder.counts.withheld, decoder.counts.damaged) == ([], withheld, 0)
    with pytest.raises(UserError, match="base station" if is_to_a_base else "no valid"):
        read(shared / "captures" / name)


def test_real_sbg_frames_that_are_not_solved(shared):
    results = [decode("sbg", path.read_bytes()) for path in shared.glob("captures/sbg/real/ellipse_*.bin")]
    assert sum(decoder.counts.withheld for _, decoder in results) == 5
    assert not any(records for records, _ in results)


def test_a_real_gsof_vector_is_read_if_its_length_is_the_baseline(shared):
    data = (shared / "captures/trimble/real-gsof/drive_a.gsof").read_bytes()
    headings, _ = decode("trimble", data, baseline_m=2750)
    assert to_week(headings[0].gps_s)[0] == 1974
    assert 193428 < to_week(headings[0].gps_s)[1] < 193500  # the first, at 193428 s, is float
    assert headings[0].yaw_rad == pytest.approx(4.501138, abs=0.01)


def test_real_relposned_with_the_base_flagged_as_moving_is_what_pyubx2_reads(shared):
    data = (shared / "captures/heading/relposned_stream.ubx").read_bytes()
    frames = [bytearray(data[at : at + 72]) for at in range(0, len(data), 72)]
    for each in frames:
        each[66] |= 0x20
    ours, _ = decode(
        "ublox", b"".join(ubx_frame(b"\x01\x3c", bytes(each[6:-2])) for each in frames), near_gps_s=NEAR_GPS_S
    )
    theirs = [UBXReader.parse(data[at : at + 72]) for at in range(0, len(data), 72)]
    theirs = [
        each for each in theirs if each.carrSoln == 2 and each.relPosLength >= 10 and not each.refObsMiss
    ]
    assert len(theirs) > 500
    assert [round(to_week(each.gps_s)[1] * 1000) for each in ours] == [each.iTOW for each in theirs]
    assert [math.degrees(each.yaw_rad) for each in ours] == pytest.approx(
        [each.relPosHeading for each in theirs]
    )
    assert [math.degrees(each.sigma_rad) for each in ours] == pytest.approx(
        [each.accHeading for each in theirs]
    )


def test_real_nav_pvt_is_what_pyubx2_reads(shared, tmp_path):
    data = (shared / "captures/ublox/gnss_1730.ubx").read_bytes()[:300_000]
    (tmp_path / "data").write_bytes(data)
    frames = (raw for raw, _ in UBXReader(io.BytesIO(data), parsing=False, quitonerror=0))
    theirs = [UBXReader.parse(raw) for raw in frames if raw.startswith(b"\xb5\x62\x01\x07")]
    assert len(theirs) > 50
    for fix, pvt in zip(read(tmp_path / "data"), theirs, strict=True):
        assert to_week(fix.gps_s)[1] == pytest.approx(pvt.iTOW / 1000, abs=1e-3, rel=0)
        assert fix.gps_s % 1 == pytest.approx(pvt.nano / 1e9 % 1, abs=1e-6)
        assert (*degrees(fix), fix.geodetic[2] * 1000) == pytest.approx(
            (pvt.lat, pvt.lon, pvt.height), rel=1e-12
        )
        assert (math.hypot(*fix.sigma_ned_m[:2]), fix.sigma_ned_m[2]) == pytest.approx(
            (pvt.hAcc / 1e3, pvt.vAcc / 1e3)
        )
        assert fix.velocity.ned_mps == (pvt.velN / 1000, pvt.velE / 1000, pvt.velD / 1000)
        assert fix.velocity.sigma_ned_mps[0] == pvt.sAcc / 1000
        assert (fix.solution, fix.satellites) == ({1: "float", 2: "fixed"}[pvt.carrSoln], pvt.numSV)


def pvt(**changes):
    date = {"iTOW": 1_000_000, "year": 2024, "month": 2, "day": 4, "validDate": 1, "validTime": 1}
    fields = date | {"fixType": 3, "gnssFixOk": 1, "lat": 10, "lon": 20} | changes
    return UBXMessage("NAV", "NAV-PVT", GET, **fields).serialize()


def test_a_ublox_file_gives_its_headings_or_else_its_valid_fixes_or_else_its_nmea(tmp_path):
    invalid = [pvt(fixType=each) for each in (0, 1, 2, 4, 5)] + [
        pvt(gnssFixOk=0),
        pvt(invalidLlh=1),
        pvt(validDate=0),
    ]
    path, data = tmp_path / "data", b"".join(invalid) + nmea("GNRMC,120000,A,4430.0,N,12115.0,W,,,090324,,,A")
    path.write_bytes(data)
    assert [degrees(each) for each in read(path)] == [pytest.approx((44.5, -121.25))]
    path.write_bytes(data + pvt())
    assert [(each.gps_s, each.solution) for each in only(Position, read(path))] == [(NEAR_GPS_S, "single")]
    path.write_bytes(data + pvt() + ublox())
    assert [(type(each), each.gps_s) for each in read(path)] == [(Heading, NEAR_GPS_S + 0.5)]
