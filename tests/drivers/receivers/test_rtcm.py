import functools
import json
import math

import pytest
from pyrtcm import crc2bytes

from navd_drivers._records import Ephemeris, Epoch, LeapSeconds
from navd_drivers._records.gpstime import WEEK_S, from_week, to_week
from navd_drivers._records.signals import Band, System, system_of
from tests.drivers.receivers.support import (
    NETR9,
    content,
    decode,
    decode_file,
    of_type,
    receiver_decoder,
    rows_by_signal,
    times,
)

FOLDER = "captures/trimble/real-rtcm3"
ROLLOVER_GPS_S = from_week(2010, 0)


def number_of(frame):
    return int.from_bytes(frame[3:5]) >> 4


def with_field(frame, start, size, value):
    shift = (len(frame) - 6) * 8 - start - size
    bits = int.from_bytes(frame[:-3]) & ~((1 << size) - 1 << shift) | value << shift
    return (body := bits.to_bytes(len(frame) - 3)) + crc2bytes(body)


@functools.cache
def frames_by_second(path):
    """The NetR9's frames, under the time of the GPS message before them, in seconds from the rollover."""
    data, seconds, frames = path.read_bytes(), {}, []
    at = data.index(b"\xd3\x00")
    while at + 6 < len(data):
        frame = data[at : at + 6 + int.from_bytes(data[at + 1 : at + 3])]
        if number_of(frame) == 1074:
            tow_s = (int.from_bytes(frame[6:10]) >> 2) // 1000
            frames = seconds.setdefault(tow_s - WEEK_S * (tow_s > WEEK_S / 2), [])
        frames.append(frame)
        at += len(frame)
    return seconds


@pytest.fixture
def excerpt(shared):
    def frames(first_s, last_s, numbers):
        seconds = frames_by_second(shared / NETR9)
        return [
            f for second in range(first_s, last_s + 1) for f in seconds[second] if number_of(f) in numbers
        ]

    return frames


@pytest.mark.parametrize(
    ("name", "week"),
    [
        ("bd970_msm4", 1981),
        ("netr9_msm5", 2000),
        ("rover_msm7_eph_5hz", 2037),
        ("netr9_msm4_eph_weekrollover", 2009),
    ],
)
def test_the_first_gps_message_gives_its_expected_values(shared, name, week):
    expected = json.loads((shared / FOLDER / f"{name}.rtcm3.expected.json").read_text())["first_gps_msm"]
    gps_s = from_week(week, expected["tow"])
    records, _ = decode(
        "rtcm", (shared / FOLDER / f"{name}.rtcm3").read_bytes()[:9000], near_gps_s=gps_s - 9e4
    )
    (epoch,) = [epoch for epoch in of_type(Epoch, records) if epoch.gps_s == gps_s]
    rows = {
        f"G{sat:02d}": row
        for (sat, band), row in rows_by_signal(epoch).items()
        if sat < 64 and band == Band.L1
    }
    assert rows.keys() == expected["gps_l1ca"].keys()
    for satellite, (range_m, doppler_hz) in expected["gps_l1ca"].items():
        found = rows[satellite]["range_m"], rows[satellite]["doppler_hz"]
        assert found == pytest.approx((range_m, doppler_hz or math.nan), abs=0.001, nan_ok=True)


def test_epochs_and_ephemerides_keep_their_dates_through_the_rollover(shared):
    records, counts = decode_file("rtcm", shared / NETR9)
    expected = json.loads((shared / f"{NETR9}.expected.json").read_text())
    assert (counts.frames, counts.damaged, counts.withheld) == (sum(expected["counts"].values()), 0, 1)
    assert times(records) == [ROLLOVER_GPS_S + second for second in range(-590, 543)]
    assert max(abs(each.toe_gps_s - ROLLOVER_GPS_S) for each in of_type(Ephemeris, records)) == 10800
    assert of_type(LeapSeconds, records) == [LeapSeconds(18)]


@pytest.mark.parametrize("witness", [1013, 1019, 1020, 1042, 1046])
@pytest.mark.parametrize("first_s", [-295, -10, 5, 305])
def test_no_witness_alone_gives_a_wrong_week(excerpt, witness, first_s):
    records, _ = decode("rtcm", b"".join(excerpt(first_s, first_s + 70, {1114, witness})))
    assert all(abs(gps_s - ROLLOVER_GPS_S) < 400 for gps_s in times(records))
    assert all(
        abs(each.toe_gps_s - ROLLOVER_GPS_S) <= 10800
        for each in of_type(Ephemeris, records)
        if times(records)
    )
    # Just after the turn, an ephemeris from before it cannot tell. Otherwise each kind can.
    assert times(records) or (first_s > -295 and witness in (1042, 1046)) or (first_s, witness) == (-10, 1019)


def test_a_stream_with_no_date_is_withheld(shared):
    records, counts = decode_file("rtcm", shared / FOLDER / "netr9_msm5.rtcm3")
    assert (times(records), counts.withheld) == ([], 67)


def test_an_old_ephemeris_keeps_its_old_date(excerpt):
    frames = excerpt(-590, -575, {1013, 1114, 1046})
    aged = [with_field(each, 18, 12, 2009 - 1024 - 3) if number_of(each) == 1046 else each for each in frames]
    records, _ = decode("rtcm", b"".join(aged))
    assert {to_week(each.toe_gps_s)[0] for each in of_type(Ephemeris, records)} == {2006}
    assert {to_week(gps_s)[0] for gps_s in times(records)} == {2009}


def test_ephemerides_without_epochs_come_out_by_their_own_dates(excerpt):
    records, _ = decode("rtcm", b"".join(excerpt(-590, -575, {1020, 1042, 1046})))
    assert {system_of(each.satellite) for each in records} == {System.GLONASS, System.BEIDOU, System.GALILEO}
    assert all(abs(each.toe_gps_s - ROLLOVER_GPS_S) <= 10800 for each in records)


def test_an_epoch_comes_out_with_its_last_message(excerpt):
    decoder = receiver_decoder("rtcm", ROLLOVER_GPS_S)
    assert [len(decoder.feed(each)) for each in excerpt(0, 0, range(1070, 1130))] == [0, 0, 0, 0, 1]


def test_senders_that_mark_every_message_as_the_last_or_none_are_understood(excerpt):
    frames = excerpt(-2, 2, range(1070, 1130))
    expected = content(decode("rtcm", b"".join(frames), near_gps_s=ROLLOVER_GPS_S)[0])
    for more_follow in (0, 1):
        data = b"".join(with_field(each, 54, 1, more_follow) for each in frames)
        found = content(decode("rtcm", data, near_gps_s=ROLLOVER_GPS_S)[0])
        assert found[1:] == expected[1:]


def test_glonass_with_no_day_joins_the_right_epoch(excerpt):
    frames = excerpt(-2, 2, range(1070, 1130))
    dayless = [with_field(each, 24, 3, 7) if number_of(each) == 1084 else each for each in frames]
    found, expected = (
        decode("rtcm", b"".join(each), near_gps_s=ROLLOVER_GPS_S)[0] for each in (dayless, frames)
    )
    assert content(found) == content(expected)
