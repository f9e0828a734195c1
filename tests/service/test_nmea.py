import functools
import operator
from datetime import date, time

import numpy as np
import pyrtklib5 as rtklib
import pytest
from msgspec.structs import replace
from pynmeagps import NMEAReader

from navd._frames.geoid import geoid_height_m
from navd._service.feeds.listeners import tcp_listener
from navd._service.feeds.nmea import NmeaFeed, sentences, sky_sentences
from navd._service.feeds.report import Reporter
from tests.feeds import G05, SKY, STATUS
from tests.service.bench import Reader, fix_table, free_address, until


def nmea(**changes):
    reporter = Reporter()
    reporter.sky = SKY
    reporter.take_fixes(fix_table(**changes))
    return sentences(reporter.report())


def parsed(text):
    return {message.msgID: message for message in map(NMEAReader.parse, text.splitlines(keepends=True))}


def test_the_six_sentences():
    lines = nmea().decode().split("\r\n")[:-1]
    bodies = [line[1:-3] for line in lines]
    geoid_m = geoid_height_m(35.6612345, 139.7812345)
    assert bodies == [
        f"GNGGA,001622.500,3539.67407,N,13946.87407,E,1,09,1.0,{41.25 - geoid_m:.2f},M,{geoid_m:.2f},M,,",
        "GNRMC,001622.500,A,3539.67407,N,13946.87407,E,9.72,53.13,040224,,,A",
        "GNVTG,53.13,T,,M,9.72,N,18.00,K,A",
        "GNGST,001622.500,,,,,0.40,0.50,0.90",
        "GNHDT,53.10,T",
        "GNZDA,001622.500,04,02,2024,00,00",
    ]
    assert lines == [f"${body}*{functools.reduce(operator.xor, body.encode()):02X}" for body in bodies]


def test_the_date_is_utcs_when_gps_has_passed_midnight():
    rmc = parsed(nmea(gps_tow_s=5.0))["RMC"]
    assert (rmc.date, rmc.time) == (date(2024, 2, 3), time(23, 59, 47))


def test_rounding_carries_into_degrees_and_seconds():
    text = nmea(lat_deg=-33.9999999999, lon_deg=-70.9999999999, gps_tow_s=77.9999, yaw_deg=359.999)
    assert b"000100.000,3400.00000,S,07100.00000,W" in text
    assert b"HDT,0.00,T" in text


def test_gga_fits_the_standards_length_at_its_longest():
    gga = nmea(lat_deg=-16.5, lon_deg=-168.1, height_m=4100.0, satellites=40).splitlines(keepends=True)[0]
    assert len(gga) <= 82


@pytest.mark.parametrize("status", ["coasting", "aligning"])
def test_unknown_values_stay_empty_and_a_fix_without_satellites_is_estimated(status):
    messages = parsed(nmea(status=status, satellites=0, yaw_deg=None, vn_mps=None))
    assert "HDT" not in messages
    assert (messages["GGA"].quality, messages["GGA"].HDOP) == (6, "")
    assert (messages["RMC"].spd, messages["RMC"].cog, messages["RMC"].posMode) == ("", "", "E")


def sky_bodies(in_view, **changes):
    reporter = Reporter()
    reporter.take_fixes(fix_table(**changes))
    lines = sky_sentences(replace(SKY, satellites=tuple(in_view)), reporter.report()).splitlines(True)
    assert all(len(line) <= 82 and NMEAReader.parse(line) for line in lines)
    return [line[1:-5].decode() for line in lines]


def test_each_system_has_its_own_gsa_and_gsv():
    satellites = [replace(G05, name=name) for name in ("J02", "C08", "E24", "R11", "G05")]
    satellites.append(replace(G05, name="G02", verdict="no_ephemeris", elevation_deg=None, azimuth_deg=None))
    satellites.append(replace(G05, name="E03", verdict="rejected", azimuth_deg=359.7, cn0_dbhz=None))
    assert sky_bodies(satellites) == [
        "GNGSA,A,3,05,,,,,,,,,,,,1.8,1.0,1.5,1",
        "GNGSA,A,3,75,,,,,,,,,,,,1.8,1.0,1.5,2",
        "GNGSA,A,3,24,,,,,,,,,,,,1.8,1.0,1.5,3",
        "GNGSA,A,3,08,,,,,,,,,,,,1.8,1.0,1.5,4",
        "GNGSA,A,3,02,,,,,,,,,,,,1.8,1.0,1.5,5",
        "GPGSV,1,1,02,02,,,47,05,61,120,47",
        "GLGSV,1,1,01,75,61,120,47",
        "GAGSV,1,1,02,03,61,000,,24,61,120,47",
        "GBGSV,1,1,01,08,61,120,47",
        "GQGSV,1,1,01,02,61,120,47",
    ]


def test_a_crowded_system_runs_on_into_more_sentences():
    bodies = sky_bodies(replace(G05, name=f"C{prn:02d}") for prn in range(1, 14))
    assert [body[:15] for body in bodies] == [
        *("GNGSA,A,3,01,02", "GNGSA,A,3,13,,,"),
        *("GBGSV,4,1,13,01", "GBGSV,4,2,13,05", "GBGSV,4,3,13,09", "GBGSV,4,4,13,13"),
    ]


def test_dead_reckoning_is_a_fix_from_no_satellites():
    assert sky_bodies([G05], status="coasting", satellites=0)[0] == "GNGSA,A,3,,,,,,,,,,,,,,,,1"


def test_the_feed_says_when_there_is_no_fix(poller):
    with tcp_listener("output.nmea", address := free_address()) as listener:
        feed, reader = NmeaFeed(listener, poller), Reader(address)
        poller.poll(30)
        feed.status(replace(STATUS, status="waiting"))
        feed.fixes(fix_table())
        until(lambda: b"ZDA" in reader.read())
        feed.close()
    assert reader.lines()[:2] == [b"$GNGGA,,,,,,0,00,,,,,,,*78\r", b"$GNRMC,,V,,,,,,,,,,N*4D\r"]
    assert reader.lines()[2:4] == [b"$GNGSA,A,1,,,,,,,,,,,,,,,,1*1D\r", b"$GPGSV,1,1,00*79\r"]
    assert len(reader.lines()) == 10


def test_the_geoid_agrees_with_rtklibs():
    places = np.random.default_rng(1).uniform((-90, -180), (90, 180), (500, 2)).tolist()
    for lat_deg, lon_deg in [*places, (90.0, 0.0), (-90.0, 0.0), (0.0, 180.0), (0.0, -180.0), (10.0, 179.9)]:
        position = rtklib.Arr1Ddouble(3)
        position[0], position[1], position[2] = np.radians(lat_deg), np.radians(lon_deg), 0.0
        assert geoid_height_m(lat_deg, lon_deg) == pytest.approx(rtklib.geoidh(position), abs=0.05)


@pytest.mark.parametrize(
    ("solution", "quality", "mode"), [("differential", 2, "D"), ("float", 5, "F"), ("fixed", 4, "R")]
)
def test_a_corrected_fix_has_its_quality_its_age_and_millimetres(solution, quality, mode):
    corrected = {"solution": solution, "correction_age_s": 1.52, "lat_deg": 35.661234567, "height_m": 41.253}
    gga, rmc = operator.itemgetter("GGA", "RMC")(parsed(nmea(**corrected)))
    assert (gga.quality, rmc.posMode, gga.diffAge) == (quality, mode, 1.5)
    assert gga.lat == pytest.approx(35.661234567, abs=2e-9)
    assert gga.alt + gga.sep == pytest.approx(41.253, abs=1.1e-3)
    assert parsed(nmea(**corrected, status="coasting"))["GGA"].quality == 6
