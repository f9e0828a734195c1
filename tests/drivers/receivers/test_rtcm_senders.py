"""Senders that depart from the standard, or send the same thing twice."""

import io

import numpy as np
import pytest
from pyrtcm import RTCMReader

from navd._engine.engine import Engine
from navd._model.config import Config
from navd._model.sources import Port
from navd._replay.base import BaseFiles
from navd._replay.progress import Progress
from navd_drivers._devices.rtcm import encoder
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._records import OBSERVATION, Epoch, LeapSeconds
from navd_drivers._records.gpstime import DAY_S, from_week
from navd_drivers._records.signals import PRN_SPAN, Band, System, carrier_hz
from tests.drivers.receivers.support import content, decode, of_type, times
from tests.drivers.receivers.test_rtcm import number_of, with_field
from tests.drivers.receivers.test_ublox import measurement, rawx

START_GPS_S = from_week(2300, 3 * DAY_S + 1000)
GPS, GLONASS, GALILEO = 1077, 1087, 1097
SATELLITES = [system * PRN_SPAN + prn for system in range(3) for prn in (3, 7)]


def epoch_at(second, slipped=()):
    rows = np.zeros(len(SATELLITES), OBSERVATION)
    rows["satellite"], rows["band"], rows["range_m"], rows["doppler_hz"] = SATELLITES, Band.L1, 2.1e7, -700
    rows["carrier_hz"] = [carrier_hz(System(each // PRN_SPAN), Band.L1) for each in SATELLITES]
    rows["phase_cycles"], rows["slipped"] = 1.1e8, np.isin(SATELLITES, slipped)
    return Epoch(START_GPS_S + second, rows)


def frames_of(data):
    return [frame for frame, _ in RTCMReader(io.BytesIO(data), parsed=False, quitonerror=0)]


def stream(order=(GPS, GLONASS, GALILEO), change=lambda frame: frame, marks="last", count=4):
    """`marks` says which messages claim to end their epoch."""
    sender, data = encoder.RtcmEncoder(), b""
    for second in range(count):
        frames = {number_of(each): each for each in frames_of(sender.encode(epoch_at(second)))}
        for number in order:
            is_marked = marks == "all" or (marks == "last" and number == order[-1])
            data += change(with_field(frames[number], 54, 1, not is_marked))
    return data


def shifted(number, by_ms):
    def change(frame):
        time = (int.from_bytes(frame[6:10]) >> 2) + by_ms
        return with_field(frame, 24, 30, time) if number_of(frame) == number else frame

    return change


def systems(epoch):
    return set((epoch.observations["satellite"] // PRN_SPAN).tolist())


@pytest.mark.parametrize("order", [(GPS, GLONASS, GALILEO), (GLONASS, GPS), (GPS, GLONASS)])
@pytest.mark.parametrize("day", [0, 1, 6, 7])
def test_the_day_that_glonass_states_makes_no_difference(order, day):
    def change(frame):
        return with_field(frame, 24, 3, day) if number_of(frame) == GLONASS else frame

    found, counts = decode("rtcm", stream(order, change), near_gps_s=START_GPS_S - 9e4)
    assert content(found) == content(decode("rtcm", stream(order), near_gps_s=START_GPS_S)[0])
    assert ([len(systems(each)) for each in found], counts.damaged) == ([len(order)] * 4, 0)


@pytest.mark.parametrize("marks", ["last", "none"])
@pytest.mark.parametrize("by_ms", [-18_000, 1, 3_600_000])
@pytest.mark.parametrize(
    ("order", "odd"),
    [
        ((GPS, GLONASS, GALILEO), GPS),
        ((GPS, GLONASS, GALILEO), GLONASS),
        ((GPS, GLONASS, GALILEO), GALILEO),
        ((GLONASS, GPS), GLONASS),
        ((GPS, GLONASS), GLONASS),
    ],
)
def test_one_system_with_an_odd_time_costs_only_itself(order, odd, by_ms, marks):
    found, counts = decode("rtcm", stream(order, shifted(odd, by_ms), marks), near_gps_s=START_GPS_S)
    assert times(found) == [START_GPS_S + second for second in range(4)]
    assert [systems(each) for each in found] == [{(each - GPS) // 10 for each in order if each != odd}] * 4
    assert counts.damaged == 4


def test_so_it_does_in_an_unmarked_stream_that_is_joined_in_mid_epoch():
    data = b"".join(frames_of(stream(change=shifted(GLONASS, -18_000), marks="none"))[1:])
    found, _ = decode("rtcm", data, near_gps_s=START_GPS_S)
    assert [systems(each) for each in found] == [{System.GALILEO}] + [{System.GPS, System.GALILEO}] * 3


def test_so_it_does_once_a_sender_is_known_to_mark_every_message_as_the_last():
    data = stream(change=shifted(GLONASS, -18_000), marks="all", count=8)
    found, _ = decode("rtcm", data, near_gps_s=START_GPS_S)
    assert [(each.gps_s, systems(each)) for each in found[-5:]] == [
        (START_GPS_S + second, {System.GPS, System.GALILEO}) for second in range(3, 8)
    ]


def as_msm4(frame):
    """A GPS or Galileo message of two satellites with one signal each, without its rates and finer bits."""
    bits, at = "".join(f"{byte:08b}" for byte in frame[3:-3]), 171
    fields = [(number_of(frame) - 3, 12), (int(bits[12:at], 2), at - 12)]
    for size, kept in ((8, 8), (4, 0), (10, 10), (14, 0), (20, 15), (24, 22), (10, 4), (1, 1), (10, 6)):
        fields += [(int("0" + bits[start : start + kept], 2), kept) for start in (at, at + size)]
        at += 2 * size
    return encoder._frame(fields)


@pytest.mark.parametrize("each_kind_ends", [False, True])
@pytest.mark.parametrize("msm4_first", [False, True])
def test_msm7_is_preferred_to_msm4_beside_it(msm4_first, each_kind_ends):
    msm7, data = frames_of(stream((GPS, GALILEO))), b""
    for fine in zip(msm7[::2], msm7[1::2], strict=True):
        coarse = [as_msm4(each) for each in fine]
        first, second = (coarse, fine) if msm4_first else (fine, coarse)
        data += first[0] + with_field(first[1], 54, 1, not each_kind_ends) + b"".join(second)
    found, counts = decode("rtcm", data, near_gps_s=START_GPS_S)
    expected, _ = decode("rtcm", b"".join(msm7), near_gps_s=START_GPS_S)
    assert (content(found)[2:], counts.damaged) == (content(expected)[2:], 0)
    assert found[-1].observations["doppler_hz"] == pytest.approx([-700] * 4, abs=0.01)


@pytest.mark.parametrize("unit_s", [0.001, 1.0])
@pytest.mark.parametrize("period_s", [0.2, 1, 5])
def test_slips_are_found_whether_lock_time_is_in_milliseconds_or_seconds(monkeypatch, unit_s, period_s):
    indicator = encoder._lock_indicator
    monkeypatch.setattr(encoder, "_lock_indicator", lambda lock_s: indicator(lock_s * 0.001 / unit_s))
    sender = encoder.RtcmEncoder()
    sender.encode(epoch_at(-7))
    epochs = [sender.encode(epoch_at(n * period_s, [7] * (n == 10) + [67] * (n == 20))) for n in range(20)]
    # The second slip is among lost epochs, and the lock time has outgrown its old value by their end.
    sender.encode(epoch_at(20 * period_s, [67]))
    epochs.append(sender.encode(epoch_at(45 * period_s + 10)))
    found, _ = decode("rtcm", b"".join(epochs), near_gps_s=START_GPS_S)
    slips = [each.observations["satellite"][each.observations["slipped"]].tolist() for each in found]
    until = 13 if (unit_s, period_s) == (1.0, 0.2) else 11  # a count that is still zero shows nothing
    assert slips == [[]] * 10 + [[7]] * (until - 10) + [[]] * (20 - until) + [[67]]


AFTER_A_LEAP = shifted(GLONASS, -1000)


def test_glonass_takes_a_new_leap_second_from_ubx_on_its_port():
    ubx = b"".join(rawx(measurement(), week=2300, tow_s=3 * DAY_S + 998 + n, leap_s=19) for n in range(2))
    found = of_type(Epoch, decode("rtcm", ubx + stream(change=AFTER_A_LEAP))[0])
    assert [len(systems(each)) for each in found] == [3] * 4


def test_a_live_base_takes_it_from_the_rover(monkeypatch):
    engine, given = Engine(Config()), []
    monkeypatch.setattr(engine, "accept_base", lambda records, _: given.extend(records))
    engine.accept([LeapSeconds(19, confirmed=True), epoch_at(-1), epoch_at(0)])
    engine.feed(Port.CORRECTIONS, stream(change=AFTER_A_LEAP))
    assert [(each.gps_s, len(systems(each))) for each in given] == [(START_GPS_S + n, 3) for n in range(4)]


def test_a_base_in_a_file_takes_it_too(tmp_path):
    (tmp_path / "base").write_bytes(stream(change=AFTER_A_LEAP, count=40))
    *_, last = BaseFiles([tmp_path / "base"], Progress(), epoch_at(0)).until(epoch_at(39), leap_s=19)
    assert (last.gps_s, len(systems(last))) == (START_GPS_S + 39, 3)


def test_message_1013_gives_it_when_it_comes_again():
    day, second = divmod(int(START_GPS_S) - 19, DAY_S)
    message = encoder._frame([(1013, 12), (0, 12), (44244 + day, 16), (second, 17), (0, 5), (19, 8)])
    decoder = RtcmDecoder()
    assert [decoder.feed(message) for _ in range(3)] == [[], [LeapSeconds(19)], []]
    assert [len(systems(each)) for each in decoder.feed(stream(change=AFTER_A_LEAP))] == [3] * 4
