import gzip
import math
import re
from datetime import datetime

import pytest
from pynmeagps import NMEAReader

from navd_drivers._devices.nmea.decoder import NmeaDecoder
from navd_drivers._errors import UserError
from navd_drivers._records.aiding import Heading, Position
from navd_drivers._records.gpstime import WEEK_S, from_calendar, to_utc
from tests.drivers.aiding.support import decode, degrees, nmea, only, read

NOON_GPS_S = from_calendar(2024, 3, 9, 12) + 18


def gga(time="120000", quality=1, satellites=9, separation="-20.5"):
    return f"GPGGA,{time},4430.0,N,12115.0,W,{quality},{satellites},0.8,100.0,M,{separation},M,,"


def rmc(time="120000", date="090324", motion="10.0,90.0", mode="A"):
    return f"GNRMC,{time},A,4430.0,N,12115.0,W,{motion},{date},,,{mode}"


def fixes(*bodies, **options):
    return only(Position, decode("nmea", nmea(*bodies), **options)[0])


def by_pynmeagps(data, kind):
    return [NMEAReader.parse(each) for each in re.findall(rb"\$..%s,[^*]*\*.." % kind, data)]


@pytest.mark.parametrize(
    "name",
    [
        "captures/heading/f9p_gga_gst.nmea",
        "captures/heading/skytraq_ths_hdt.nmea",
        "drives/israel/drive.nmea.gz",
        "drives/hongkong/f9p.nmea.gz",
    ],
)
def test_real_fixes_are_those_that_pynmeagps_reads(shared, name):
    data = (gzip.decompress if name.endswith(".gz") else bytes)((shared / name).read_bytes())[:400_000]
    data = data[: data.rindex(b"\n", 0, data.rindex(b"RMC,")) + 1]
    records, decoder = decode("nmea", data)
    ours = {to_utc(each.gps_s).replace(tzinfo=None): each for each in only(Position, records)}
    ggas, gsts = ({each.time: each for each in by_pynmeagps(data, kind)} for kind in (b"GGA", b"GST"))
    assert len(ours) == len(ggas) > 5
    assert decoder.problem is None
    for theirs in by_pynmeagps(data, b"RMC"):
        fix, full = ours[datetime.combine(theirs.date, theirs.time)], ggas[theirs.time]
        assert degrees(fix) == pytest.approx((full.lat, full.lon), abs=1e-9)
        assert (fix.geodetic[2], fix.hdop) == pytest.approx((full.alt + full.sep, full.HDOP))
        assert fix.solution == {1: "single", 2: "differential", 4: "fixed", 5: "float"}[full.quality]
        assert fix.satellites >= full.numSV
        if sigmas := gsts.get(theirs.time):
            assert fix.sigma_ned_m == (sigmas.stdLat, sigmas.stdLong, sigmas.stdAlt)
        if theirs.cog != "" and theirs.spd:
            north, east, _ = fix.velocity.ned_mps
            assert math.hypot(north, east) == pytest.approx(theirs.spd * 0.514444, rel=1e-5)
            assert math.remainder(math.degrees(math.atan2(east, north)) - theirs.cog, 360) == pytest.approx(0)


@pytest.mark.parametrize(
    ("name", "count", "first_deg"),
    [("skytraq_ths_hdt", 9, 244.28), ("hemisphere_hdt", 4, 274.07), ("gyro_hehdt", 12, 4.0)],
)
def test_real_headings(shared, name, count, first_deg):
    records = read(shared / f"captures/heading/{name}.nmea")
    headings = only(Heading, records)
    assert (len(headings), math.degrees(headings[0].yaw_rad)) == (count, pytest.approx(first_deg))
    assert {each.gps_s for each in headings} <= {each.gps_s for each in only(Position, records)}


def test_an_epoch_is_given_with_its_last_sentence_once_the_cycle_is_known():
    decoder, given = NmeaDecoder(), []
    for second in range(10, 20):
        time = f"1200{second}"
        cycle = [rmc(time), gga(time), f"GPGST,{time},1,,,,2.0,3.0,{second}"]
        for body in cycle[1:] if second == 15 else cycle:  # one loses its RMC
            given += [(body[2:5], second, fix.sigma_ned_m[2]) for fix in decoder.feed(nmea(body))]
    late = [("RMC", 11, 10), ("RMC", 12, 11), ("RMC", 16, 15)]
    assert given == sorted(late + [("GST", n, n) for n in (12, 13, 14, 16, 17, 18, 19)], key=lambda x: x[2])


def test_a_sentence_that_comes_once_a_second_delays_no_fix():
    decoder = NmeaDecoder(NOON_GPS_S)
    for tenth in range(100, 140):
        time = f"1200{tenth / 10}"
        given = decoder.feed(nmea(gga(time)))
        if tenth % 10 == 0:
            decoder.feed(nmea(f"GPGST,{time},1,,,,2.0,3.0,4.0"))
        if tenth > 104:
            assert [(fix.gps_s, fix.sigma_ned_m) for fix in given] == [(NOON_GPS_S + tenth / 10, (2, 3, 4))]


@pytest.mark.parametrize(
    "bodies",
    [
        *([rmc(), gga(quality=quality)] for quality in (0, 6, 7, 8)),
        *([rmc(mode=mode), gga()] for mode in "EMSN"),
        [rmc().replace(",A,", ",V,")],
        [rmc(), "GNGNS,120000,4430.0,N,12115.0,W,NEN,9,0.8,100.0,-20.5,,"],
        ["GPDTM,999,,0.1,N,0.1,E,0,W84", rmc(), gga()],
    ],
)
def test_what_is_no_measured_position_gives_none(bodies):
    records, decoder = decode("nmea", nmea(*bodies))
    assert (records, decoder.counts.withheld) == ([], 1)


@pytest.mark.parametrize(
    "bodies", [[gga(separation="")], [gga(satellites=3)], ["GPGSA,A,2,1,2,3,,,,,,,,,,2,1,1", gga()], []]
)
def test_a_height_that_is_not_known_is_not_made_up(bodies):
    (fix,) = fixes(rmc(), *bodies)
    assert degrees(fix) == pytest.approx((44.5, -121.25))
    assert math.isnan(fix.geodetic[2])


def test_velocity():
    def level_mps(*bodies):
        (fix,) = fixes(*bodies, near_gps_s=NOON_GPS_S)
        return fix.velocity and fix.velocity.ned_mps[:2]

    assert level_mps(gga(), "GPVTG,180.0,T,,M,10.0,N,18.5,K,A") == pytest.approx((-5.1444, 0), abs=1e-4)
    assert level_mps(gga(), "GPVTG,180.0,T,,M,10.0,N,18.5,K,E") is None
    assert level_mps(rmc(), "GPVTG,180.0,T,,M,10.0,N,18.5,K,A") == pytest.approx((0, 5.1444), abs=1e-4)
    assert level_mps(rmc(motion="0.05,")) == (0, 0)
    assert level_mps(rmc(motion="10.0,")) is None


def test_time_runs_on_through_midnight_and_a_leap_second():
    given = fixes(rmc("235958", "311216"), *map(gga, ("235959", "235960", "000000", "000001")))
    assert [fix.gps_s - from_calendar(2017, 1, 1) for fix in given] == [15, 16, 17, 18, 19]


def test_where_the_date_comes_from(tmp_path):
    assert fixes("GPZDA,115959,09,03,2024,,", gga(), near_gps_s=NOON_GPS_S - 2e5)[0].gps_s == NOON_GPS_S
    assert fixes(gga(), near_gps_s=NOON_GPS_S + 40_000)[0].gps_s == NOON_GPS_S
    assert decode("nmea", b"NMEA," + nmea(gga()).strip() + b",1709985600350\n")[0][0].gps_s == NOON_GPS_S
    assert to_utc(NOON_GPS_S - 1024 * WEEK_S).strftime("%d%m%y") == "240704"
    assert fixes(rmc(date="240704"), near_gps_s=NOON_GPS_S + 100)[0].gps_s == NOON_GPS_S
    (tmp_path / "log").write_bytes(nmea(gga()))
    with pytest.raises(UserError, match=r"no date.*RMC or ZDA"):
        read(tmp_path / "log")


def test_a_heading_has_a_time_only_where_that_is_known():
    def headings(*bodies):
        found = only(Heading, decode("nmea", nmea(*bodies))[0])
        return [(each.gps_s, round(math.degrees(each.yaw_rad))) for each in found]

    assert headings("HEHDT,10,T", "HEHDT,11,T") == [(None, 10), (None, 11)]
    assert headings(rmc(), "HEHDT,10,T", "HEHDT,11,T") == [(NOON_GPS_S, 10)]
    assert headings(rmc(), *["HEHDT,10,T"] * 200)[-1] == (None, 10)
    assert headings("GNTHS,10,A", "GNHDT,10,T", "GNTHS,11,E", "GNHDT,11,T") == [(None, 10)]


def test_sentences_among_binary_frames():
    sentences = [nmea(rmc(f"12000{second}")) for second in range(5)]
    noise = bytes(range(14, 256)) * 40
    records, decoder = decode("nmea", noise + noise.join(sentences))
    assert (len(records), decoder.counts.damaged) == (5, 0)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (nmea(rmc()).replace(b"4430", b"4431"), "checksum"),
        (nmea(rmc())[:30] + b"\r\n", "cut short"),
        (nmea(rmc().replace("4430.0", "nan")), "impossible"),
        (nmea(rmc().replace("4430.0", "4475.0")), "impossible"),
        (nmea(rmc("250000")), "impossible"),
    ],
)
def test_a_bad_sentence_costs_only_itself(data, problem):
    records, decoder = decode("nmea", data + nmea(rmc("120001")))
    assert ([each.gps_s for each in records], decoder.counts.damaged) == ([NOON_GPS_S + 1], 1)
    assert problem in decoder.problem
