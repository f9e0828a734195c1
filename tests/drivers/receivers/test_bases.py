"""What real base stations send, against pyrtcm."""

import functools
import io
import math

import numpy as np
import pytest
from pyrtcm import RTCMReader, crc2bytes

from navd._diagnosis.inspect.files import inspect
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._records import BaseStation, Epoch
from navd_drivers._records.codes import BANDS
from navd_drivers._records.gpstime import DAY_S, WEEK_S, from_calendar, from_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, carrier_hz, satellite_id, system_of
from tests.drivers.receivers.support import content, decode, of_type, rows_by_signal, times
from tests.drivers.receivers.test_rtcm import number_of, with_field

MIXED, SWITCH = "mixed-msm-legacy", "switch-legacy-msm-legacy-msm"
BASES = {  # epochs with GPS, epochs joined after their GPS message, and the last station
    "leica": (21, 0, (4696989.7024, 723994.2187, 4239678.3140)),
    "topcon": (39, 0, (428248.3350, -4774474.2363, 4193553.8780)),
    "geopp-virtual": (23, 0, (-2697941.2112, -4255089.2401, 3898009.6884)),
    "glo_day_rollover": (7, 0, (-2684329.9797, -4279224.8282, 3881173.2933)),
    "javad": (27, 1, (2156253.2226, 944971.0584, 5908310.5253)),
    MIXED: (34, 0, (2772556.5811, 1246719.2413, 5588449.2319)),
    SWITCH: (419, 3, (2772556.5811, 1246719.2413, 5588449.2320)),
}
MSM_SYSTEMS = {
    "107": System.GPS,
    "108": System.GLONASS,
    "109": System.GALILEO,
    "111": System.QZSS,
    "112": System.BEIDOU,
}
MS_M = LIGHT_SPEED_MPS / 1000


@pytest.fixture(scope="module")
def frames_of(shared):
    @functools.cache
    def frames(name):
        stream = io.BytesIO((shared / f"captures/bases/{name}.rtcm3").read_bytes())
        return [frame for frame, _ in RTCMReader(stream, parsed=False, quitonerror=0)]

    return frames


def dated(frames):
    """The records, when a rover gives the time."""
    gps = next(each for each in frames if number_of(each) in (1002, 1004, 1074, 1077))
    decoder = RtcmDecoder()
    decoder.set_time(from_week(2100, (int.from_bytes(gps[6:10]) >> 2) / 1000 + 2))
    records = decoder.feed(b"".join(frames)) + decoder.flush()
    assert (decoder.counts.damaged, decoder.counts.withheld) == (0, 0)
    return records


def fields_by_suffix(message, count):
    fields = vars(message)
    for index in range(1, count + 1):
        yield {key[:-3]: value for key, value in fields.items() if key.endswith(f"_{index:02d}")}


def legacy_signals(message):
    """(satellite, band, code, range, phase as a range, C/N0)"""
    if message.identity == "1004":
        system, count, unit_m, names = System.GPS, message.DF006, MS_M, (9, 11, 14, 12, 15, 16, 17, 18, 20)
    else:
        system, count, unit_m, names = (
            System.GLONASS,
            message.DF035,
            2 * MS_M,
            (38, 41, 44, 42, 45, 46, 47, 48, 50),
        )
    for fields in fields_by_suffix(message, count):
        prn, part_m, whole, lead_m, cn0, code, difference_m, l2_lead_m, l2_cn0 = (
            fields[f"DF{n:03d}"] for n in names
        )
        range_m = part_m + whole * unit_m
        if satellite := satellite_id(system, prn):
            yield satellite, Band.L1, "C", range_m, range_m + lead_m if lead_m > -262.1 else math.nan, cn0
            if difference_m > -163.83:
                letter = ("XPDW" if system == System.GPS else "CPPP")[code]
                yield (
                    satellite,
                    Band.L2,
                    letter,
                    range_m + difference_m,
                    range_m + l2_lead_m if l2_lead_m > -262.1 else math.nan,
                    l2_cn0,
                )


def msm_signals(message):
    system = MSM_SYSTEMS[message.identity[:3]]
    rough_ms = {
        each["PRN"]: each["DF397"] + each["DF398"] for each in fields_by_suffix(message, message.NSat)
    }
    for cell in fields_by_suffix(message, message.NCell):
        names = ("DF405", "DF406", "DF408") if "DF405" in cell else ("DF400", "DF401", "DF403")
        range_ms, phase_ms, cn0 = (cell[name] for name in names)
        if (band := BANDS[system].get(cell["CELLSIG"][0])) is not None and cell["CELLPRN"] != "N/A":
            satellite = satellite_id(system, int(cell["CELLPRN"]) % 192)
            range_m, phase_m = ((rough_ms[cell["CELLPRN"]] + each) * MS_M for each in (range_ms, phase_ms))
            yield (
                satellite,
                band,
                cell["CELLSIG"][1],
                range_m if range_ms > -(2**-10) else math.nan,
                phase_m if phase_ms > -(2**-8) else math.nan,
                cn0,
            )


def second_of_day(message):
    fields = vars(message)
    if "DF034" in fields:
        return (fields["DF034"] / 1000 - 3 * 3600 + 18) % DAY_S
    time_ms = next(fields[name] for name in ("DF004", "DF248", "DF428", "DF427") if name in fields)
    return (time_ms / 1000 + 14 * ("DF427" in fields)) % DAY_S


@pytest.mark.parametrize("name", BASES)
def test_each_epoch_comes_once_with_the_station(shared, frames_of, name):
    records = dated(frames_of(name))
    whole, joined, ecef_m = BASES[name]
    epochs = of_type(Epoch, records)
    assert times(records) == sorted(set(times(records)))
    assert len(epochs) == whole + joined
    assert of_type(BaseStation, records)[-1] == BaseStation(epochs[-1].station, ecef_m)
    found = inspect(shared / f"captures/bases/{name}.rtcm3")
    assert (found.epochs, found.base_ecef_m) == (len(epochs), ecef_m)


@pytest.mark.parametrize("name", BASES)
def test_observations_match_pyrtcm(frames_of, name):
    epochs = {each.gps_s % DAY_S: rows_by_signal(each) for each in of_type(Epoch, dated(frames_of(name)))}
    compared = 0
    for frame in frames_of(name)[:: 13 if name == SWITCH else 3]:  # pyrtcm is slow
        number = number_of(frame)
        legacy = number in (1004, 1012) and name != MIXED
        if not legacy and str(number)[:3] not in MSM_SYSTEMS:
            continue
        message = RTCMReader.parse(frame)
        rows = epochs[second_of_day(message)]
        for satellite, band, code, *expected in (legacy_signals if legacy else msm_signals)(message):
            row = rows[satellite, band]
            if chr(row["code"]) == code:
                phase_m = row["phase_cycles"] * LIGHT_SPEED_MPS / row["carrier_hz"]
                found = (
                    row["range_m"],
                    phase_m if row["carrier_hz"] > 0 else expected[1],
                    np.nan_to_num(row["cn0_dbhz"]),
                )
                assert found == pytest.approx(expected, abs=1e-4, nan_ok=True)
                compared += 1
            else:
                assert not legacy  # MSM may have two signals on a band
    assert compared > 50


@pytest.mark.parametrize("order", [(1004, 1012, 1077, 1087), (1077, 1087, 1004, 1012)])
def test_msm_is_preferred_even_where_each_kind_ends_the_epoch(frames_of, order):
    by_number = {n: [each for each in frames_of(MIXED) if number_of(each) == n][1:] for n in order}
    by_number[1012] = [with_field(each, 51, 1, 0) for each in by_number[1012]]
    both = [frame for epoch in zip(*by_number.values(), strict=True) for frame in epoch]
    found, expected = (
        of_type(Epoch, dated(each)) for each in (both, [f for f in both if number_of(f) > 1012])
    )
    assert times(found) == times(expected)
    for ours, wanted in zip(found[2:], expected[2:], strict=True):
        for column in ("range_m", "phase_cycles", "doppler_hz", "slipped"):
            np.testing.assert_array_equal(ours.observations[column], wanted.observations[column])
    decoder = RtcmDecoder(found[0].gps_s)
    ends = [len(decoder.feed(each)) for each in both][-4:]
    assert ends == [number == 1087 for number in order]


def test_the_phase_is_flagged_when_the_station_or_the_kind_of_message_changes(frames_of):
    msm, legacy = ([each for each in frames_of(MIXED) if number_of(each) == n][1:] for n in (1077, 1004))
    frames = [*msm[:2], *legacy[2:4], *(with_field(each, 12, 12, 7) for each in legacy[4:6])]
    epochs = dated(frames)
    assert [each.observations["slipped"][0] for each in epochs] == [False, False, True, False, True, False]
    assert [each.station for each in epochs] == [0, 0, 0, 0, 7, 7]


def test_a_step_of_1500_cycles_is_taken_out_and_a_lost_lock_is_flagged(frames_of):
    frames = [each for each in frames_of("leica") if number_of(each) == 1004][:3]
    half_m = 750 * LIGHT_SPEED_MPS / carrier_hz(System.GPS, Band.L1)
    frames = [
        with_field(f, 95, 20, round(m / 0.0005) % 2**20)
        for f, m in zip(frames, (half_m, -half_m, 0.1 - half_m), strict=True)
    ]
    frames[2] = with_field(frames[2], 115, 7, 0)
    satellite = RTCMReader.parse(frames[0]).DF009_01
    rows = [rows_by_signal(each)[satellite, Band.L1] for each in dated(frames)]
    leads_m = [row["phase_cycles"] * LIGHT_SPEED_MPS / row["carrier_hz"] - row["range_m"] for row in rows]
    assert leads_m == pytest.approx([half_m, half_m, half_m + 0.1], abs=0.001)
    assert [row["slipped"] for row in rows] == [False, False, True]


def without_l2(frame):
    """1004 as 1002, or 1012 as 1010."""
    head, each, kept = (64, 125, 74) if number_of(frame) == 1004 else (61, 130, 79)
    bits = "".join(f"{byte:08b}" for byte in frame[3:-3])
    starts = range(head, len(bits) - each + 1, each)
    bits = f"{number_of(frame) - 2:012b}" + bits[12:head] + "".join(bits[at : at + kept] for at in starts)
    size = -(-len(bits) // 8)
    body = b"\xd3" + size.to_bytes(2) + int(bits.ljust(8 * size, "0"), 2).to_bytes(size)
    return body + crc2bytes(body)


def test_the_single_band_messages_give_the_first_band(frames_of):
    frames = [each for each in frames_of("topcon") if number_of(each) in (1004, 1012)]
    single = [without_l2(each) for each in frames]
    assert [RTCMReader.parse(each).identity for each in single[:2]] == ["1002", "1010"]
    first_band = [Epoch(e.gps_s, e.observations[e.observations["band"] == Band.L1]) for e in dated(frames)]
    assert content(dated(single)) == content(first_band)


@pytest.mark.parametrize("midnight_s", [21 * 3600 + 18, WEEK_S - 3 * 3600 + 18])
def test_glonass_alone_is_dated_through_its_midnight(frames_of, midnight_s):
    frame = next(each for each in frames_of("leica") if number_of(each) == 1012)
    decoder, midnight_gps_s = RtcmDecoder(), from_week(2100, midnight_s)
    decoder.set_time(midnight_gps_s + 1)
    records = decoder.feed(b"".join(with_field(frame, 24, 27, s % DAY_S * 1000) for s in (-1, 0, 1)))
    assert times(records) == [midnight_gps_s + s for s in (-1, 0, 1)]


def test_msm4_has_glonass_phase_once_it_is_told_the_channels(frames_of):
    frame = next(each for each in frames_of(SWITCH) if number_of(each) == 1084)
    for channels in ({}, dict.fromkeys(range(65, 92), 1)):
        decoder = RtcmDecoder(from_week(2100, 3e5))
        decoder.glonass_channels |= channels
        (epoch,) = decoder.feed(frame) + decoder.flush()
        assert np.isfinite(epoch.observations["phase_cycles"]).any() == bool(channels)


def test_a_station_that_sends_zeros_has_no_position(frames_of):
    frame = next(each for each in frames_of("leica") if number_of(each) == 1006)
    for start in (34, 74, 114):
        frame = with_field(frame, start, 38, 0)
    assert decode("rtcm", frame)[0] == []


def test_an_old_log_is_dated_by_its_leap_seconds(shared):
    records, counts = decode("rtcm", (shared / "captures/odd/netr9-2012.rtcm3").read_bytes())
    start_gps_s = from_calendar(2012, 10, 13, 23, 59, 45)
    assert (times(records), counts.withheld) == ([start_gps_s + second for second in range(19)], 1)
    for epoch in of_type(Epoch, records):
        assert set(map(system_of, epoch.observations["satellite"])) == set(System) - {System.GALILEO}
