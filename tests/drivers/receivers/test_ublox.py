"""The real stream lacks GLONASS, QZSS and geostationary BeiDou, so RTKLIB checks made-up pages of those."""

import random
import struct

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage, UBXReader, calc_checksum

from navd._satellites.ephemerides import Ephemerides
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._records import Acknowledgement, Ephemeris, Epoch, Ionosphere, LeapSeconds
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band
from tests.drivers.receivers import rtklib
from tests.drivers.receivers.support import decode, decode_file, of_type, rows_by_signal, times

REAL = "captures/ublox/gnss_1730.ubx"
WEEK, TOW_S = 2381, 408_000


def ubx(kind, payload):
    body = bytes((2, kind)) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def rawx(*measurements, week=WEEK, tow_s=TOW_S, leap_s=18):
    return ubx(
        0x15, struct.pack("<dHbBBB2x", tow_s, week, leap_s, len(measurements), 1, 1) + b"".join(measurements)
    )


def measurement(gnss=0, prn=5, code=0, channel=0, lock_ms=5000, tracking=7):
    return struct.pack(
        "<ddf4BH5Bx", 2e7, 1e8, -900, gnss, prn, code, channel + 7, lock_ms, 44, 1, 1, 1, tracking
    )


def sfrbx(gnss, prn, words, channel=0):
    return ubx(0x13, struct.pack(f"<8B{len(words)}I", gnss, prn, 0, channel + 7, len(words), 0, 2, 0, *words))


def page(rng, size, *fields):
    """Random bits, but for these (start, size, value)."""
    bits = rng.getrandbits(size)
    for start, width, value in fields:
        shift = size - start - width
        bits = bits & ~((1 << width) - 1 << shift) | value % (1 << width) << shift
    return bits


def words_of(bits, count, size):
    return [bits >> size * n & (1 << size) - 1 for n in reversed(range(count))]


def lnav(rng, gnss, prn, number, *fields):
    bits = page(rng, 240, (0, 8, 0x8B), (24, 17, TOW_S // 6), (43, 3, number), *fields)
    return sfrbx(gnss, prn, [word << 6 for word in words_of(bits, 10, 24)])


def qzss_frames(rng, issues=(9, 9, 9)):
    toe = (TOW_S + 2400) // 16
    own = (
        [(48, 10, WEEK), (168, 8, issues[0]), (176, 16, toe)],
        [(48, 8, issues[1]), (216, 16, toe)],
        [(216, 8, issues[2])],
    )
    return [lnav(rng, 5, 2, number, *fields) for number, fields in enumerate(own, 1)]


def geostationary_frames(rng):
    toe, frames = 406800 // 8, []
    own = {
        1: [(64, 13, WEEK - 1356), (77, 5, toe >> 12), (90, 12, toe)],
        7: [(80, 2, toe >> 15), (90, 15, toe)],
    }
    own[5] = [(124, 1, 0)]  # RTKLIB takes an eccentricity over 0.25 for a negative one
    for number in range(1, 11):
        sent_s = TOW_S + 3 * (number - 1)
        head = [(0, 11, 0x712), (15, 3, 1), (18, 8, sent_s >> 12), (30, 12, sent_s), (42, 4, number)]
        frames.append(sfrbx(3, 3, words_of(page(rng, 300, *head, *own.get(number, [])), 10, 30)))
    return frames


def glonass_frames(rng, frame_numbers=(1, 1, 1, 1)):
    own = {1: [(9, 5, 20), (14, 6, 19)], 2: [(9, 7, 81)], 3: [(20, 1, 0)], 4: [(70, 5, 8)]}
    frames = []
    for number, frame_number in enumerate(frame_numbers, 1):
        bits = page(rng, 85, (0, 5, number), (77, 8, 0), *own[number])
        # RTKLIB makes an ephemeris only of strings whose Hamming code is right.
        places = [n for n in range(1, 85) if n & (n - 1)]
        for index, place in enumerate(places, 8):
            bits ^= place * (bits >> index & 1)
        bits |= bits.bit_count() % 2 << 7
        frames.append(sfrbx(6, 8, [*words_of(bits << 11, 3, 32), frame_number], channel=-4))
    return frames


def test_the_real_stream_matches_pyubx2(shared):
    data = (shared / REAL).read_bytes()
    records, counts = decode_file("ublox", shared / REAL)
    assert (len(times(records)), counts.frames, counts.damaged) == (536, 536 + 2328 + 536, 0)
    assert of_type(LeapSeconds, records) == [LeapSeconds(18)]

    start = data.index(b"\xb5\x62\x02\x15")
    parsed = UBXReader.parse(data[start : start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")])
    fields = [
        [
            getattr(parsed, f"{name}_{n + 1:02d}")
            for name in ("gnssId", "sigId", "svId", "prMes", "doMes", "cno")
        ]
        for n in range(parsed.numMeas)
    ]
    # BeiDou's B1C and B3I are the signals that RTKLIB leaves out.
    bands = {4: Band.B3I, 5: Band.L1, 7: Band.L5}
    beidou = sorted((192 + prn, bands[code], *values) for gnss, code, prn, *values in fields if gnss == 3)
    epoch = of_type(Epoch, records)[0]
    rows = epoch.observations[epoch.observations["satellite"] // 64 == 3]
    assert epoch.gps_s == from_week(parsed.week, parsed.rcvTow)
    assert rows[["satellite", "band", "range_m", "doppler_hz", "cn0_dbhz"]].tolist() == beidou


@pytest.mark.parametrize("frames", [qzss_frames, geostationary_frames, glonass_frames])
@pytest.mark.parametrize("seed", range(4))
def test_random_pages_give_what_rtklib_reads(frames, seed):
    data = rawx(measurement()) + b"".join(frames(random.Random(seed)))
    (ours,) = of_type(Ephemeris, decode("ublox", data)[0])
    (theirs,) = rtklib.Decoded("ublox", data).ephemerides
    assert rtklib.matches(ours, theirs)


def test_the_ionosphere_page_gives_what_rtklib_reads():
    data = rawx(measurement()) + lnav(random.Random(1), 0, 5, 4, (48, 2, 1), (50, 6, 56))
    (ours,) = of_type(Ionosphere, decode("ublox", data)[0])
    theirs = rtklib.Decoded("ublox", data).source.nav.ion_gps
    assert ours.alpha + ours.beta == pytest.approx([theirs[n] for n in range(8)], rel=1e-12, abs=0)


def test_pages_of_different_editions_are_never_mixed():
    rng = random.Random(1)
    stale, *fresh = qzss_frames(rng)
    for frames in (
        qzss_frames(rng, issues=(9, 9, 10)),
        glonass_frames(rng, frame_numbers=(1, 1, 2, 2)),
        [stale, rawx(tow_s=TOW_S + 43200), *fresh],
    ):
        assert of_type(Ephemeris, decode("ublox", rawx() + b"".join(frames))[0]) == []


def test_pages_that_fail_the_satellites_own_check_are_counted():
    string = bytearray(glonass_frames(random.Random(1))[0][6:-2])
    string[12] ^= 1
    galileo = sfrbx(2, 5, [1, 2, 3, 0, 1 << 31, 5, 6, 0])
    assert decode("ublox", rawx() + ubx(0x13, bytes(string)) + galileo)[1].damaged == 2
    assert crc24q(b"123456789") == 0xCDE703


def test_a_cold_start_waits_for_the_week():
    frames = [rawx(measurement(), week=0), *qzss_frames(random.Random(1)), rawx(measurement())]
    records, counts = decode("ublox", b"".join(frames))
    assert (counts.withheld, times(records)) == (1, [from_week(WEEK, TOW_S)])
    assert [each.toe_gps_s for each in of_type(Ephemeris, records)] == [from_week(WEEK, TOW_S + 2400)]


def test_a_slip_in_a_lost_epoch_shows_in_the_lock_time():
    locks_ms = {0: 1000, 1: 2000, 9: 3000, 10: 4000, 80: 64500, 200: 64500, 201: 300}
    data = b"".join(rawx(measurement(lock_ms=ms), tow_s=TOW_S + second) for second, ms in locks_ms.items())
    slips = [int(epoch.observations["slipped"][0]) for epoch in of_type(Epoch, decode("ublox", data)[0])]
    assert slips == [0, 0, 1, 0, 0, 0, 1]


def test_glonass_has_its_channel_and_an_unknown_slot_is_skipped():
    data = rawx(measurement(6, 255), measurement(6, 8, code=2, channel=-4), measurement(1, 131))
    (epoch,) = of_type(Epoch, decode("ublox", data)[0])
    assert epoch.observations[["satellite", "band", "carrier_hz"]].tolist() == [(72, Band.L2, 1244.25e6)]


def test_the_half_cycle_the_phases_sigma_and_the_code_match_pyubx2(shared):
    with (shared / REAL).open("rb") as file:
        theirs = next(vars(each) for _, each in UBXReader(file, quitonerror=0) if each.identity == "RXM-RAWX")
    epochs = of_type(Epoch, decode_file("ublox", shared / REAL)[0])
    rows = {row["range_m"]: row for row in epochs[0].observations}
    found = [
        (rows[theirs[f"prMes_{n:02d}"]], f"_{n:02d}")
        for n in range(1, theirs["numMeas"] + 1)
        if theirs[f"prMes_{n:02d}"] in rows
    ]
    assert len(found) > 30
    for row, n in found:
        assert row["half_cycle"] == (not theirs["halfCyc" + n])
        assert row["phase_sigma_cycles"] == pytest.approx(0.004 * theirs["cpStd" + n])
    every = np.concatenate([each.observations for each in epochs])
    assert 0.05 < every["half_cycle"][np.isfinite(every["phase_cycles"])].mean() < 0.15
    (epoch,) = of_type(
        Epoch, decode("ublox", rawx(measurement(), measurement(code=3), measurement(code=7)))[0]
    )
    assert epoch.observations["code"].tobytes() == b"CLQ"


def test_answers_to_commands_are_reported():
    data = b"".join(
        UBXMessage("ACK", name, GET, clsID=6, msgID=0x8A).serialize() for name in ("ACK-NAK", "ACK-ACK")
    )
    assert decode("ublox", data)[0] == [Acknowledgement(False, 0x068A), Acknowledgement(True, 0x068A)]


def test_the_measurements_of_an_old_generation_match_rtklib(shared):
    data = (shared / "captures/odd/rxm-raw.ubx").read_bytes()
    epochs, theirs = decode("ublox", data)[0], rtklib.Decoded("ublox", data).epochs
    assert [round(each.gps_s, 3) for each in epochs] == list(theirs)
    assert len(epochs) == 5
    for epoch, expected in zip(epochs, theirs.values(), strict=True):
        found = {(row[0], row[1]): row[3:8] for row in epoch.observations.tolist()}
        assert found == expected


def test_the_subframes_of_an_old_generation_match_rtklib():
    words = (struct.unpack_from("<10I", frame, 14) for frame in qzss_frames(random.Random(4)))
    data = rawx() + b"".join(
        ubx(0x11, struct.pack("<BB10I", 0, 7, *(word >> 6 for word in each))) for each in words
    )
    (ours,), (theirs,) = (
        of_type(Ephemeris, decode("ublox", data)[0]),
        rtklib.Decoded("ublox", data).ephemerides,
    )
    assert rtklib.matches(ours, theirs)


def test_the_real_delays_of_b2a_account_for_its_ranges(shared):
    records, _ = decode_file("ublox", shared / REAL)
    latest = {each.satellite: each for each in of_type(Ephemeris, records) if each.satellite // 64 == 3}
    epochs = [rows_by_signal(each) for each in of_type(Epoch, records)[::10]]
    measured_m, broadcast_m = [], []
    for satellite, ephemeris in latest.items():
        pairs = [(rows.get((satellite, Band.L5)), rows.get((satellite, Band.B3I))) for rows in epochs]
        if found := [b2a["range_m"] - b3i["range_m"] for b2a, b3i in pairs if b2a and b3i]:
            measured_m.append(np.nanmedian(found))
            broadcast_m.append(ephemeris.band_delays_s[2] * LIGHT_SPEED_MPS)
    assert len(measured_m) >= 5
    assert np.std(np.subtract(measured_m, broadcast_m)) < 0.7 < 8 < np.std(measured_m)


def test_a_new_leap_second_is_believed_at_its_second_epoch_and_a_stray_one_never():
    def believed(*counts_s):
        data = b"".join(
            rawx(measurement(), tow_s=TOW_S + n, leap_s=count) for n, count in enumerate(counts_s)
        )
        ephemerides = Ephemerides()
        for record in of_type(LeapSeconds, decode("ublox", data)[0]):
            ephemerides.add(record)
        return ephemerides.leap_seconds

    assert [believed(19), believed(19, 19), believed(18, 19, 19, 19)] == [None, 19, 19]
    assert [believed(18, 40, 18, 40), believed(19, 19, 18, 19)] == [18, 19]
