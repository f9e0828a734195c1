"""NovAtel's logs. Real ones are altered where the recordings lack a case."""

import itertools
import math
import random
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.novatel.decoder import NovatelDecoder
from navd_drivers._devices.novatel.framing import open_log
from navd_drivers._devices.novatel.heading import NovatelHeadingDecoder
from navd_drivers._devices.novatel.ranges import read_signals
from navd_drivers._records import Ephemeris, Epoch, Ionosphere, LeapSeconds
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import Band, System, satellite_id, system_of
from tests.drivers.absurd import with_absurd_values
from tests.drivers.receivers import makers
from tests.drivers.receivers.makers import run
from tests.drivers.receivers.support import of_type, rows_by_signal, seeded

RANGE, RANGECMP, GPSEPHEM, RAWEPHEM, GLO, GAL, BDS, BESTPOS = 43, 140, 7, 41, 723, 1122, 1696, 42
PHASE_LOCKED, RESOLVED, CODE_LOCKED, HALF_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
TRACKED = PHASE_LOCKED | RESOLVED | CODE_LOCKED
IONUTC = struct.pack(
    "<8d2I2d2I3i", 1e-8, 2e-8, -6e-8, -1e-7, 9e4, 1e5, -6e4, -5e5, 2275, 0, 0, 0, 1929, 7, 18, 18, 0
)


def _crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ 0xEDB88320 * (value & 1)
    return value


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(data):
    value = 0
    for byte in data:
        value = value >> 8 ^ CRC_TABLE[(value ^ byte) & 0xFF]
    return value


def sealed(unsealed):
    frame = unsealed[:8] + struct.pack("<H", len(unsealed) - 28) + unsealed[10:]
    return frame + struct.pack("<I", crc(frame))


def line(text, start=b"#"):
    return b"%s%s*%08x\r\n" % (start, text, crc(text))


def made(number, body, after_s=0.0, kind=0, time_status=180):
    tow_ms = 540859000 + round(1000 * after_s)
    return sealed(
        struct.pack("<3sBHB6xBHI8x", b"\xaa\x44\x12", 28, number, kind, time_status, 2275, tow_ms) + body
    )


def altered(frame, *changes):
    """Offsets count from the body."""
    frame = bytearray(frame[:-4])
    for at, code, value in changes:
        struct.pack_into(f"<{code}", frame, 28 + at, value)
    return sealed(bytes(frame))


def split(data):
    frames, at = [], 0
    while (at := data.find(b"\xaa\x44\x12", at)) >= 0:
        frames.append(data[at : at + 32 + int.from_bytes(data[at + 8 : at + 10], "little")])
        at += len(frames[-1])
    return frames


def ranges(*signals, **header):
    """Each signal is a status, a lock time, and perhaps a PRN and a channel."""
    items = [
        struct.pack("<2Hdfd4fI", *(more or (1, 0)), 2e7, 0.1, -1.05e8, 0.01, 900, 45, lock_s, status)
        for status, lock_s, *more in signals
    ]
    return made(RANGE, struct.pack("<I", len(items)) + b"".join(items), **header)


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "captures/novatel"


@pytest.fixture(scope="module")
def frames(folder):
    return split((folder / "oem729_rangecmp.gps").read_bytes())


@pytest.fixture(scope="module")
def records(frames):
    return run(NovatelDecoder(), b"".join(frames))


@pytest.fixture(scope="module")
def first(folder, frames):
    others = (split((folder / name).read_bytes()) for name in ("heading2.gps", "range_gpsephem.gps"))
    every = [*frames, *itertools.chain(*others)]
    return {int.from_bytes(frame[4:6], "little"): frame for frame in reversed(every)}


@pytest.fixture(scope="module")
def lines(folder):
    return (folder / "range_gpsephem.asc").read_bytes().splitlines(keepends=True)


def test_every_signal_equals_rtklibs(folder, frames, records):
    expected = makers.rinex_signals(folder / "oem729_rangecmp.expected.obs")
    assert sum(map(len, expected.values())) > 5000
    for log in (log for log in map(open_log, frames) if log and log.name == "RANGECMP"):
        others = makers.assert_signals_equal(read_signals(log.body, True), expected[log.gps_s], 0)
        assert all(each.half_cycle and system_of(each.satellite) == System.GLONASS for each in others)
    ours, theirs = makers.assert_epochs_equal(records, expected)
    assert ours >= theirs
    assert len(ours) == 9  # of 5,000; RTKLIB does not flag the three half cycles that the receiver added


def test_ephemerides_equal_rtklibs(folder, records):
    assert makers.assert_ephemerides_equal(records, folder / "oem729_rangecmp.expected.nav") == (52, [])


def test_ascii_says_the_same_as_binary(folder, lines):
    binary = run(NovatelDecoder(), (folder / "range_gpsephem.gps").read_bytes())
    ascii_ = run(decoder := NovatelDecoder(), b"".join(lines).rstrip())
    assert (decoder.counts.frames, decoder.counts.damaged, decoder.counts.skipped_bytes) == (58, 0, 0)
    assert [len(of_type(kind, ascii_)) for kind in (Ephemeris, Epoch, Position)] == [38, 2, 1]
    for ours, twin in zip(ascii_, binary, strict=True):
        if isinstance(ours, Epoch):
            assert ours.gps_s == twin.gps_s
            for row, other in zip(ours.observations.tolist(), twin.observations.tolist(), strict=True):
                assert row[:6] == pytest.approx(other[:6], abs=1e-3)
                assert row[7:10] == other[7:10]
        elif isinstance(ours, Position):
            assert ours.geodetic[:2] == pytest.approx(twin.geodetic[:2], abs=1e-12)
            assert ours.geodetic[2] == pytest.approx(199.8451 - 29.2, abs=1e-4)
            assert ours.sigma_ned_m == pytest.approx((1.2596, 1.1674, 2.6585))
            assert (ours.solution, ours.satellites) == (twin.solution, twin.satellites) == ("single", 11)
        else:
            assert makers.flat(ours) == pytest.approx(makers.flat(twin), rel=1e-5, abs=0)
    g16 = rows_by_signal(of_type(Epoch, binary)[0])[satellite_id(System.GPS, 16), Band.L1]
    assert g16.tolist()[3:6] == pytest.approx((20612359.352, 103626277.506, -1595.594), abs=1e-3)


def test_rangecmp_unpacks_to_what_novatel_expects(folder):
    packed_and_full = (folder / "rangecmp_variants.asc").read_bytes().splitlines()[:6]
    epochs = [run(NovatelDecoder(), each)[0].observations for each in packed_and_full]
    for packed, full in zip(epochs[::2], epochs[1::2], strict=True):
        assert len(packed) > 50
        for name in packed.dtype.names:
            assert packed[name] == pytest.approx(full[name], abs=1e-3, nan_ok=True), name
    assert len(run(NovatelDecoder(), b"\n".join(packed_and_full))) == 3


def test_a_change_of_log_is_a_slip_only_where_it_moves_the_phase(folder):
    full, packed = of_type(Epoch, run(NovatelDecoder(), (folder / "range_gpsephem.gps").read_bytes()))
    moved = abs(packed.observations["phase_cycles"] - full.observations["phase_cycles"]) > 2**22
    assert 0 < moved.sum() < len(moved)
    assert packed.observations["slipped"].tolist() == moved.tolist()


@pytest.mark.parametrize(
    ("step_s", "locks_s", "statuses", "slips"),
    [
        (0.05, [9, 9.03125, 9.09375], [TRACKED] * 3, [0, 0, 0]),
        (0.05, [9, 0.03, 0.08], [TRACKED] * 3, [0, 1, 0]),
        (30, [5, 20, 50], [TRACKED] * 3, [0, 1, 0]),
        (1, [3, 4, 5], [TRACKED ^ RESOLVED, TRACKED | HALF_ADDED, TRACKED | HALF_ADDED], [0, 1, 0]),
        (1, [3, 4, 5], [TRACKED ^ RESOLVED, TRACKED, TRACKED], [0, 0, 0]),
        (1, [3, 0, 0.5], [TRACKED, CODE_LOCKED, TRACKED], [0, 0, 1]),
    ],
    ids=["held", "fell", "in a gap", "half added", "half resolved", "unlocked"],
)
def test_slips(step_s, locks_s, statuses, slips):
    signals = zip(statuses, locks_s, strict=True)
    stream = b"".join(ranges(signal, after_s=index * step_s) for index, signal in enumerate(signals))
    rows = [epoch.observations[0] for epoch in run(NovatelDecoder(), stream)]
    assert [row["slipped"] for row in rows] == slips
    assert [row["half_cycle"] for row in rows] == [not status & RESOLVED for status in statuses]
    assert [math.isnan(row["phase_cycles"]) for row in rows] == [not each & PHASE_LOCKED for each in statuses]


def test_a_saturated_lock_time_is_no_slip(first):
    """Those of the satellites that never set have run for over 18 hours."""
    rows = run(NovatelDecoder(), first[RANGECMP] + altered(first[RANGECMP], (-14, "H", 2276)))[1].observations
    held = rows[~rows["slipped"] & ~np.isnan(rows["phase_cycles"])]
    assert len(held) == 15
    assert {system_of(each) for each in held["satellite"].tolist()} <= {System.BEIDOU, System.QZSS}


def test_glonass_channels_that_are_all_zero_are_unknown():
    def carriers_hz(*channels):
        signals = ((TRACKED | 1 << 16, 9, 38 + slot, each) for slot, each in enumerate(channels))
        return run(NovatelDecoder(), ranges(*signals))[0].observations["carrier_hz"].tolist()

    assert carriers_hz(0, 8) == [1602e6 - 7 * 562500, 1602e6 + 562500]
    assert all(map(math.isnan, carriers_hz(0, 0)))


def test_only_dated_ranges_of_the_main_antenna_are_read(lines):
    [text] = (each[1:].split(b"*")[0] for each in lines if each.startswith(b"#RANGEA"))
    stream = b"".join(
        ranges((TRACKED, 9), **each) for each in ({"kind": 1}, {"kind": 0x80}, {"time_status": 60})
    )
    stream += line(text.replace(b"RANGEA", b"RANGEA_1")) + line(text.replace(b"FINESTEERING", b"UNKNOWN"))
    assert run(decoder := NovatelDecoder(), stream) == []
    assert (decoder.counts.frames, decoder.counts.withheld) == (5, 2)
    assert len(run(NovatelDecoder(), ranges((TRACKED ^ CODE_LOCKED, 9)))[0].observations) == 0


@pytest.mark.parametrize(("name", "number"), [("RANGECMP2", 1273), ("RANGECMP4", 2050), ("RANGECMP5", 2537)])
def test_it_says_which_log_to_turn_on(folder, name, number):
    every = (folder / "rangecmp_variants.asc").read_bytes().splitlines(keepends=True)
    for unread in (next(each for each in every if name.encode() in each), made(number, bytes(40))):
        assert run(decoder := NovatelDecoder(), unread) == []
        assert f"{name} logs. Turn on RANGECMPB" in decoder.problem
        assert (len(decoder.feed(ranges((TRACKED, 9)) + unread)), decoder.problem) == (1, None)


@pytest.mark.parametrize(
    ("number", "change", "healthy"),
    [
        (GPSEPHEM, (12, "I", 1), False),
        (BDS, (16, "I", 1), False),
        (GLO, (24, "I", 3), True),
        (GLO, (24, "I", 4), False),
        *((GAL, (at, "B", 1), at in (13, 16)) for at in range(12, 18)),
        (GAL, (18, "B", 255), False),
    ],
)
def test_health(first, number, change, healthy):
    before, after = (
        run(NovatelDecoder(), each)[0] for each in (first[number], altered(first[number], change))
    )
    assert (before.healthy, after.healthy) == (True, healthy)


def test_qzss_has_the_layouts_of_gps(first):
    for gps, qzss in ((GPSEPHEM, 1336), (RAWEPHEM, 1331)):
        ephemeris, twin = run(
            NovatelDecoder(), first[gps] + altered(first[gps], (-24, "H", qzss), (0, "I", 194))
        )
        assert twin == replace(ephemeris, satellite=satellite_id(System.QZSS, 2))


def test_subframes_of_different_issues_are_not_joined(first):
    assert run(NovatelDecoder(), altered(first[RAWEPHEM], (12 + 30 + 6, "B", 200))) == []
    assert run(NovatelDecoder(), altered(first[GPSEPHEM], (20, "I", 200))) == []


def test_galileos_newer_logs_say_the_same_as_its_older_one(first):
    old = altered(first[GAL], (4, "I", 1), (148, "I", 540000), (152, "d", 1e-4))  # the recording has no F/NAV
    prn, sisa, issue, toe, *orbit = struct.unpack_from("<I14xBx2I15d", old, 28)
    sqrt_a, delta_n, m0, eccentricity, omega, *harmonics, i0, i_dot, omega0, omega_dot = orbit
    orbit = m0, delta_n, eccentricity, sqrt_a, i0, i_dot, omega0, omega, omega_dot, *harmonics
    stream = b""
    for number, head, clock_at, delays in ((1309, "8x", 176, old[232:248]), (1310, "4x", 148, old[232:240])):
        toc, *clock = struct.unpack_from("<I3d", old, 28 + clock_at)
        body = struct.pack(f"<I{head}HBx2I18d", prn, issue, sisa, toe, toc, *orbit, *clock) + delays
        stream += sealed(old[:4] + number.to_bytes(2, "little") + old[6:28] + body)
    inav, fnav = run(NovatelDecoder(), old)
    assert (inav.fnav, fnav.fnav, fnav.af0_s) == (False, True, 1e-4)
    assert run(NovatelDecoder(), stream) == [inav, fnav]


def test_the_ionosphere_and_leap_seconds():
    ionosphere = Ionosphere((1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5))
    assert run(NovatelDecoder(), made(8, IONUTC)) == [ionosphere, LeapSeconds(18)]
    assert run(NovatelDecoder(), altered(made(8, IONUTC), (100, "i", 19)) + made(8, bytes(108))) == [
        ionosphere
    ]


@pytest.mark.parametrize("change", [(0, "I", 1), (4, "I", 1), (4, "I", 19), (4, "I", 56), (36, "I", 56)])
def test_a_fix_that_was_not_measured_in_wgs84_is_left_out(first, change):
    assert run(NovatelDecoder(), altered(first[BESTPOS], change)) == []


def test_headings(folder):
    headings = run(NovatelHeadingDecoder(), (folder / "heading2.gps").read_bytes())
    assert len(headings) == 12
    degrees = math.degrees(headings[0].yaw_rad), math.degrees(headings[0].sigma_rad)
    assert degrees == pytest.approx((195.2310, 0.0344), abs=1e-4)
    older = run(decoder := NovatelHeadingDecoder(), (folder / "heading_bestpos.gps").read_bytes())
    assert (len(older), decoder.counts.withheld) == (1715, 3)
    text = b"HEADING2A,COM1,0,39.5,FINESTEERING,2275,9.5,0,0,0;SOL_COMPUTED,NARROW_INT,-1,90,1,0,2,3"
    [heading] = run(NovatelHeadingDecoder(), line(text) + line(text.replace(b"_INT", b"_FLOAT")))
    assert (heading.gps_s, heading.yaw_rad, heading.sigma_rad) == (
        from_week(2275, 9.5),
        math.pi / 2,
        math.radians(2),
    )


@pytest.mark.parametrize(("length_m", "taken"), [(2.05, 1), (0.05, 1), (3.0, 0), (5000.0, 0)])
def test_a_vector_of_the_wrong_length_is_no_heading(first, length_m, taken):
    decoder = NovatelHeadingDecoder(baseline_m=2.05)
    assert len(run(decoder, altered(first[1335], (8, "f", length_m)))) == taken
    assert bool(decoder.problem) != taken


def test_other_logs_and_replies_may_share_the_port(first):
    short = b"\xaa\x44\x13\x08" + bytes(16)
    others = short + struct.pack("<I", crc(short)) + line(b"RAWIMUSA,2275,9.0;2275,9.0", b"%")
    others += line(b"RXCONFIGA,COM1;#LOGA,COM1;1*0123abcd") + b"\r\n<OK\r\n[COM1]$GPGGA,,*56\r\n# 9%\r\n"
    assert len(run(decoder := NovatelDecoder(), others + first[RANGE], [1])) == 1
    assert (decoder.counts.frames, decoder.counts.damaged) == (4, 0)


@pytest.fixture(scope="module")
def binary(first, frames):
    subframes = [each for each in frames if each[4:6] == (1330).to_bytes(2, "little")]
    read = (RANGE, RANGECMP, GPSEPHEM, RAWEPHEM, GLO, GAL, BDS, BESTPOS, 1335, 1335)
    return [*map(first.get, read), made(8, IONUTC), *subframes]


@pytest.fixture(scope="module")
def texts(lines):
    return [*{each.split(b",")[0]: each for each in lines if each[1:6] in b"RANGE GPSEP BESTP"}.values()]


@pytest.mark.parametrize("decoder", [NovatelDecoder, NovatelHeadingDecoder])
@settings(seeded, max_examples=25)
@given(seed=st.integers(0, 1 << 32))
def test_damage_costs_only_its_frames(binary, texts, decoder, seed):
    mixture = binary[:15] + 2 * texts
    makers.assert_damage_costs_only_its_frames(
        decoder, random.Random(seed).sample(mixture, len(mixture)), seed
    )


@seeded
@given(seed=st.integers(0, 1 << 32))
def test_valid_frames_with_absurd_values_or_lengths_are_survived(binary, texts, seed):
    rng, stream = random.Random(seed), b""
    for frame in binary:
        cut = frame[: rng.choice([-4, -4, -4, rng.randrange(29, len(frame))])]
        stream += sealed(with_absurd_values(cut, 10, rng.choice([0, 1, 3, 20]), rng))
    for text in texts:
        fields = text[1:].split(b"*")[0].split(b",")
        for _ in range(rng.choice([1, 3])):
            absurd = rng.choice([b"", b"nan", b"-inf", b"1e300", b"-1", b"9" * 400, b"x", b"1,2", b";"])
            fields[rng.randrange(1, len(fields))] = absurd
        stream += line(b",".join(fields[: rng.choice([None, None, rng.randrange(2, 20)])]))
    for decoder in (NovatelDecoder(), NovatelHeadingDecoder()):
        makers.assert_all_are_sound(run(decoder, stream))
        assert (decoder.counts.frames, decoder.counts.skipped_bytes) == (len(binary) + len(texts), 0)
