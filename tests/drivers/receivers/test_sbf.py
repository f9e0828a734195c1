"""Septentrio's SBF. Real blocks are altered where the recordings lack a case."""

import binascii
import math
import random
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.sbf.blocks import block_gps_s, block_number
from navd_drivers._devices.sbf.decoder import SbfDecoder
from navd_drivers._devices.sbf.heading import SbfHeadingDecoder
from navd_drivers._devices.sbf.imu import SbfImuDecoder
from navd_drivers._devices.sbf.measurements import read_signals
from navd_drivers._records import Ephemeris, Epoch, Event, Ionosphere, LeapSeconds
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, satellite_id, satellite_name
from tests.drivers.absurd import with_absurd_values
from tests.drivers.receivers import makers
from tests.drivers.receivers.makers import run
from tests.drivers.receivers.support import of_type, rows_by_signal, seeded

MEAS_EPOCH, PVT, ATT_EULER, ATT_COV, EXT_EVENT, SENSOR = 4027, 4007, 5938, 5939, 5924, 4050
GPS_NAV, GLO_NAV, GAL_NAV, BDS_NAV, QZS_NAV, GPS_ION, GPS_UTC = 5891, 4004, 4002, 4081, 4095, 5893, 5894
START_GPS_S = from_week(2360, 212541)
DO_NOT_USE = -2e10
G01 = satellite_id(System.GPS, 1)


def sealed(block):
    block = block.ljust(-(-len(block) // 4) * 4, b"\0")
    body = block[4:6] + struct.pack("<H", len(block)) + block[8:]
    return b"$@" + struct.pack("<H", binascii.crc_hqx(body, 0)) + body


def made(number, body, after_s=0.0):
    return sealed(struct.pack("<4xH2xIH", number, 212541000 + round(1000 * after_s), 2360) + body)


def altered(block, *changes):
    block = bytearray(block)
    for at, code, value in changes:
        struct.pack_into(f"<{code}", block, at, value)
    return sealed(bytes(block))


def split(data):
    blocks, at = [], 0
    while (at := data.find(b"$@", at)) >= 0:
        blocks.append(data[at : at + int.from_bytes(data[at + 6 : at + 8], "little")])
        at += len(blocks[-1])
    return blocks


def main(signal=0, svid=1, lock_s=100, info=0, followers=0, high=5, low=0, doppler=10_000_000, phase_high=0):
    fields = signal, svid, high, low, doppler, 0, phase_high, 140, lock_s, info, followers
    return struct.pack("<x3BIiHbBH2B", *fields)


def follower(signal=2, lock_s=100, highs=0, phase_high=0, info=0):
    return struct.pack("<4BbB6x", signal, lock_s, 140, highs, phase_high, info)


def epoch(*records, after_s=0.0, flags=0, padding=0):
    head = bytes((sum(len(each) == 20 for each in records), 20 + padding, 12 + padding, flags, 0, 0))
    return made(MEAS_EPOCH, head + b"".join(each + b"\xee" * padding for each in records), after_s)


def rows(*records, **options):
    return run(SbfDecoder(), epoch(*records, **options))[0].observations


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "captures/sbf"


@pytest.fixture(scope="module")
def blocks(folder):
    return split((folder / "mosaich_12s.sbf").read_bytes())


@pytest.fixture(scope="module")
def first(blocks):
    return {block_number(block): block for block in reversed(blocks)}


@pytest.fixture(scope="module")
def records(blocks):
    return run(SbfDecoder(), b"".join(blocks))


@pytest.fixture(scope="module")
def fixed_attitude(folder):
    return altered((folder / "atteuler_valid.sbf").read_bytes(), (16, "H", 2))


@pytest.fixture(scope="module")
def sensor_blocks(folder):
    return split((folder / "ins_imu_50hz.sbf").read_bytes()[:8000])[:-1]


def test_every_signal_equals_rtklibs(folder, blocks, records):
    expected = makers.rinex_signals(folder / "mosaich_12s.expected.obs")
    assert sum(map(len, expected.values())) > 700
    for block in (each for each in blocks if block_number(each) == MEAS_EPOCH):
        # RTKLIB adds MeasExtra's finer part to the C/N0. Like navd, it leaves out satellite 62.
        assert makers.assert_signals_equal(read_signals(block), expected[block_gps_s(block)], 0.25) == []
    ours, theirs = makers.assert_epochs_equal(records, expected)
    assert ours >= theirs
    assert len(ours) <= len(theirs) + 2


def test_ephemerides_equal_rtklibs(folder, records):
    count, others = makers.assert_ephemerides_equal(records, folder / "mosaich_12s.expected.nav")
    assert count == 58
    assert [satellite_name(each.satellite)[0] for each in others] == ["C"] * 6


def test_the_fix_the_ionosphere_and_the_leap_seconds_equal_pysbf2s(records):
    fix = of_type(Position, records)[0]
    assert fix.geodetic == (0.8874762179581298, 0.08259120045813281, 128.32627866602138)
    assert fix.gps_s == pytest.approx(START_GPS_S - 0.36235e-3, abs=1e-6)
    assert (fix.solution, fix.satellites) == ("differential", 38)
    assert fix.velocity.ned_mps == pytest.approx((-0.004449, 0.001092, 0.002096), abs=1e-6)
    variances_m2 = 0.14509 + 0.08324, 0.47594  # from PosCovGeodetic
    assert (2 * fix.sigma_ned_m[0] ** 2, fix.sigma_ned_m[2] ** 2) == pytest.approx(variances_m2, rel=0.02)
    [ionosphere] = of_type(Ionosphere, records)
    assert (ionosphere.alpha[0], ionosphere.beta) == (3.259629011154175e-08, (137216, 16384, -327680, 327680))
    assert of_type(LeapSeconds, records) == [LeapSeconds(18)]


def test_only_the_main_antenna_is_read(folder):
    [found] = run(SbfDecoder(), (folder / "two_antennas_one_epoch.sbf").read_bytes())
    g18 = found.observations[found.observations["satellite"] == satellite_id(System.GPS, 18)]
    assert g18["range_m"] == pytest.approx([23236438.987, 23236406.460], abs=1e-3)  # as pysbf2's
    assert g18["phase_cycles"] == pytest.approx([math.nan, 95149201.304], abs=1e-3, nan_ok=True)
    assert rows(main(followers=1), follower(0x20 | 2), main(0x20, svid=2))["band"].tolist() == [Band.L1]


def test_what_is_not_to_be_used_is_nan():
    def known(*records):
        return [[not math.isnan(value) for value in row[3:6]] for row in rows(*records).tolist()]

    assert known(main(high=0, followers=1), follower()) == [[False, False, True]] * 2
    assert known(main(doppler=-(2**31), followers=1), follower()) == [[True, True, False]] * 2
    assert known(main(phase_high=-128, followers=1), follower(lock_s=255)) == [[True, False, True]] * 2
    assert known(main(lock_s=65535, followers=1), follower(phase_high=-128)) == [[True, False, True]] * 2
    assert known(main(followers=1), follower(highs=0x04)) == [[True] * 3, [False, False, True]]
    assert known(main(followers=1), follower(highs=0x80)) == [[True] * 3, [True, True, False]]


def test_a_main_record_that_navd_does_not_use_still_leads_its_followers():
    [e1] = rows(main(19, svid=71, followers=1), follower(17))
    assert e1["doppler_hz"] == pytest.approx(1000 * 1575.42 / 1278.75)
    assert e1["phase_cycles"] == pytest.approx(5 * 2**32 / 1000 * 1575.42e6 / LIGHT_SPEED_MPS, abs=1e-3)


def test_high_numbers_of_signals_and_satellites_and_longer_records():
    records = main(31, 223, info=2 << 3, followers=1), follower(28), main(6, 181), main(8, 63, info=1 << 3)
    found = rows(*records, main(8, 62, info=8 << 3, followers=1), follower(11), padding=4)
    assert [(satellite_name(row[0]), row[2], chr(row[9])) for row in found.tolist()] == [
        ("R25", 1602e6 - 7 * 562500, "C"),
        ("C41", 1561.098e6, "I"),
        ("C41", 1207.14e6, "D"),
        ("J01", 1575.42e6, "C"),
    ]


@pytest.mark.parametrize(
    ("step_s", "locks_s", "infos", "slips"),
    [
        (0.1, [7, 7, 8, 8], [0] * 4, [0, 0, 0, 0]),
        (0.1, [7, 0, 0, 1], [0] * 4, [0, 1, 1, 0]),
        (1, [1, 1, 2, 3], [0] * 4, [0, 1, 0, 0]),
        (30, [5, 20, 50, 80], [0] * 4, [0, 1, 0, 0]),
        (300, [254, 254, 254, 100], [0] * 4, [0, 0, 0, 1]),
        (1, [3, 4, 5, 6], [4, 4, 0, 0], [0, 0, 1, 0]),
    ],
    ids=["held", "first second", "stood", "in a gap", "saturated", "half cycle"],
)
def test_slips(step_s, locks_s, infos, slips):
    stream = b"".join(
        epoch(main(followers=1), follower(lock_s=lock_s, info=info), after_s=index * step_s)
        for index, (lock_s, info) in enumerate(zip(locks_s, infos, strict=True))
    )
    found = [rows_by_signal(each)[G01, Band.L2] for each in run(SbfDecoder(), stream)]
    assert [(row["slipped"], row["half_cycle"]) for row in found] == list(
        zip(slips, map(bool, infos), strict=True)
    )


def test_it_says_why_it_has_no_epochs():
    decoder, meas3 = SbfDecoder(), made(4109, bytes(20))
    assert decoder.feed(meas3) == []
    assert "Turn on the MeasEpoch block" in decoder.problem
    assert decoder.feed(epoch(main(), flags=0x80)) == []
    assert "scrambled" in decoder.problem
    assert (
        decoder.feed(altered(epoch(main()), (12, "H", 0xFFFF)) + altered(epoch(main()), (8, "i", -1))) == []
    )
    assert len(decoder.feed(epoch(main()) + meas3)) == 1
    assert (decoder.problem, decoder.counts.withheld) == (None, 2)


@pytest.mark.parametrize(
    ("number", "change", "healthy"),
    [
        (GPS_NAV, (20, "B", 1), False),
        (BDS_NAV, (19, "B", 1), False),
        (GLO_NAV, (85, "B", 4), False),
        (GLO_NAV, (85, "B", 1), True),
        (GLO_NAV, (90, "B", 1), False),
        (GAL_NAV, (130, "H", 0x013), False),
        (GAL_NAV, (130, "H", 0x051), False),
        (GAL_NAV, (130, "H", 0x000), False),
        (GAL_NAV, (130, "H", 0x501), True),
        (GAL_NAV, (134, "B", 255), False),
    ],
)
def test_health(first, number, change, healthy):
    found = run(SbfDecoder(), first[number] + altered(first[number], change))
    assert [each.healthy for each in found] == [True, healthy]


def test_ephemerides_that_the_recording_lacks(first):
    gps, galileo, beidou = run(SbfDecoder(), first[GPS_NAV] + first[GAL_NAV] + first[BDS_NAV])
    stream = (
        altered(first[GPS_NAV], (4, "H", QZS_NAV), (14, "B", 182))
        + altered(first[GAL_NAV], (15, "B", 16), (130, "H", 0x100), (133, "B", 107))
        + altered(first[BDS_NAV], (28, "f", DO_NOT_USE))
        + altered(first[GAL_NAV], (140, "f", DO_NOT_USE))
        + altered(first[GPS_NAV], (25, "B", gps.issue ^ 1))
        + altered(first[GPS_NAV], (12, "H", 2362))  # it keeps its own week
    )
    assert run(SbfDecoder(), stream) == [
        replace(gps, satellite=satellite_id(System.QZSS, 2)),
        replace(galileo, fnav=True, group_delay_s=-4.6566128730773926e-09),
        replace(beidou, band_delays_s=(0, 0, 0)),
        gps,
    ]


def test_leap_seconds_in_doubt_are_not_stated(first):
    unknown, known = (made(5914, struct.pack("<6xbB", count, 0)) for count in (-128, 19))
    assert run(SbfDecoder(), 2 * altered(first[GPS_UTC], (36, "b", 19)) + 2 * unknown) == []
    assert run(SbfDecoder(), 2 * known) == [LeapSeconds(19)]


@pytest.mark.parametrize(
    "change", [(14, "B", 0), (14, "B", 3), (14, "B", 0x81), (15, "B", 1), (73, "B", 250)]
)
def test_a_fix_that_was_not_measured_in_wgs84_is_left_out(first, change):
    assert run(SbfDecoder(), altered(first[PVT], change)) == []


def test_a_fix_may_lack_its_velocity_and_accuracy(first):
    [fix] = run(SbfDecoder(), altered(first[PVT][:88], (14, "B", 4), (44, "f", DO_NOT_USE)))
    assert (fix.solution, fix.velocity, np.isnan(fix.sigma_ned_m).all()) == ("fixed", None, True)


def test_events_are_put_on_gps_time():
    stream = made(EXT_EVENT, struct.pack("<2Bfd", 2, 1, 4e-4, -3e-4))
    stream += made(EXT_EVENT, struct.pack("<2Bfd", 1, 0, 4e-4, DO_NOT_USE))
    dated, undated = run(SbfDecoder(), stream)
    assert (dated.gps_s - START_GPS_S, dated.input, dated.falling) == (
        pytest.approx(7e-4, abs=1e-6),
        "EventB",
        True,
    )
    assert undated == Event(None, "EventA")


def test_a_heading_needs_fixed_ambiguities(folder, blocks, fixed_attitude):
    decoder = SbfHeadingDecoder()
    assert run(decoder, b"".join(blocks) + (folder / "atteuler_valid.sbf").read_bytes()) == []
    assert (decoder.counts.withheld, "float" in decoder.problem) == (13, True)
    [heading] = run(decoder, fixed_attitude + (folder / "atteuler_valid.sbf").read_bytes())
    assert decoder.problem is None
    assert math.degrees(heading.yaw_rad) == pytest.approx(174.6946, abs=1e-4)
    assert (heading.gps_s, math.isnan(heading.sigma_rad)) == (from_week(2264, 384930), True)


def test_a_heading_waits_for_its_variance_only_if_the_stream_has_them(fixed_attitude):
    decoder = SbfHeadingDecoder()
    variance = altered(fixed_attitude, (4, "H", ATT_COV), (16, "f", 0.25))
    assert [len(decoder.feed(fixed_attitude)) for _ in range(3)] == [0, 2, 1]
    assert decoder.feed(variance + fixed_attitude) == []
    assert [each.sigma_rad for each in decoder.feed(variance)] == [math.radians(0.5)]
    [unmatched] = decoder.feed(fixed_attitude + altered(variance, (8, "I", 0)))
    assert math.isnan(unmatched.sigma_rad)


def test_the_imus_samples_are_on_gps_time(folder):
    [samples] = run(SbfImuDecoder(), (folder / "ins_imu_50hz.sbf").read_bytes())
    assert (len(samples.rows), samples.on_gps_time) == (5564, True)
    assert samples.rows["time_s"][0] == pytest.approx(from_week(2364, 242427.12), abs=1e-6)
    assert np.diff(samples.rows["time_s"]) == pytest.approx(0.02, abs=1e-6)
    assert samples.rows["force_mps2"][0] == pytest.approx([-0.452025, 0.0373625, 10.073175])
    assert np.degrees(samples.rows["rate_radps"][0]) == pytest.approx([-1.53875, -4.94875, -0.46])


def test_a_sample_needs_both_kinds_at_one_time():
    def block(kind, after_s, value=1.0):
        return made(SENSOR, struct.pack("<2B2xBx3d", 1, 28, kind, value, 2, 3), after_s)

    stream = b"".join(block(kind, step / 50) for step in range(3) for kind in (0, 1))
    stream += block(0, 0.06) + block(1, 0.08) + block(0, 0.1, DO_NOT_USE) + block(1, 0.1)
    [samples] = run(decoder := SbfImuDecoder(), stream)
    assert (len(samples.rows), decoder.counts.withheld) == (3, 1)


@pytest.fixture(scope="module")
def mixture(first, blocks, sensor_blocks, fixed_attitude):
    read = (MEAS_EPOCH, PVT, GPS_NAV, GLO_NAV, GAL_NAV, BDS_NAV, GPS_ION, GPS_UTC)
    event = made(EXT_EVENT, struct.pack("<2Bfd", 1, 0, 0, 0))
    attitude = [fixed_attitude, altered(fixed_attitude, (4, "H", ATT_COV), (16, "f", 0.25))]
    epochs = [each for each in blocks if block_number(each) == MEAS_EPOCH][1:4]
    return [*map(first.get, read), event, *epochs, *attitude * 2, *sensor_blocks[:16]]


@pytest.mark.parametrize("decoder", [SbfDecoder, SbfHeadingDecoder, SbfImuDecoder])
@settings(seeded, max_examples=20)
@given(seed=st.integers(0, 1 << 32))
def test_damage_costs_only_its_blocks(mixture, decoder, seed):
    makers.assert_damage_costs_only_its_frames(
        decoder, random.Random(seed).sample(mixture, len(mixture)), seed
    )


@seeded
@given(seed=st.integers(0, 1 << 32))
def test_valid_blocks_with_absurd_values_or_lengths_are_survived(mixture, seed):
    rng = random.Random(seed)
    cut = [block[: rng.choice([None, None, None, rng.randrange(16, len(block))])] for block in mixture]
    stream = b"".join(sealed(with_absurd_values(block, 8, rng.choice([0, 1, 3, 20]), rng)) for block in cut)
    for decoder in (SbfDecoder(), SbfHeadingDecoder(), SbfImuDecoder()):
        makers.assert_all_are_sound(run(decoder, stream))
        assert (decoder.counts.frames, decoder.counts.skipped_bytes) == (len(mixture), 0)


def test_nmea_and_prompts_may_share_the_port(blocks, records):
    stream = b"$GPGGA,,,,,,0,00,,,,,,,*66\r\nCOM1>$R: $".join(blocks)
    found = run(decoder := SbfDecoder(), stream, [97])
    assert (makers.comparable(found), decoder.counts.damaged) == (makers.comparable(records), 0)
    assert len(of_type(Epoch, found)) + len(of_type(Ephemeris, found)) == 12 + 64
