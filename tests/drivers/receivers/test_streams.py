"""What every receiver's decoder promises, however its bytes are cut up or spoiled."""

import random
import tracemalloc
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import crc2bytes
from pyubx2 import calc_checksum

from navd_drivers._records.gpstime import from_week
from tests.drivers.absurd import with_absurd_values
from tests.drivers.receivers.support import (
    NETR9,
    assert_keeps_the_contract,
    content,
    decode,
    receiver_decoder,
    seeded,
    times,
)

# For each driver: a frame's length from its head; the bytes before and after the payload; a new seal.
FRAMING = {
    "trimble": (lambda f: f[3] + 6, 4, 2, lambda f: f + bytes((sum(f[1:]) % 256, 3))),
    "ublox": (lambda f: int.from_bytes(f[4:6], "little") + 8, 6, 2, lambda f: f + calc_checksum(f[2:])),
    "rtcm": (lambda f: int.from_bytes(f[1:3]) + 6, 3, 3, lambda f: f + crc2bytes(f)),
}
SOURCES = {
    "rt27": ("trimble", b"\x02", "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt27.dcol", 120),
    "rt17": (
        "trimble",
        b"\x02",
        "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt17_expanded_enhanced.dcol",
        53,
    ),
    "ublox": ("ublox", b"\xb5\x62", "captures/ublox/gnss_1730.ubx", 60),
    "rtcm": ("rtcm", b"\xd3\x00", NETR9, 66),
}


class Stream(NamedTuple):
    driver: str
    frames: list[bytes]
    near_gps_s: float

    def decode(self, frames, sizes=(1 << 30,)):
        return decode(self.driver, b"".join(frames), sizes, self.near_gps_s)


@pytest.fixture(scope="module", params=SOURCES)
def stream(request, shared):
    driver, sync, name, count = SOURCES[request.param]
    data, frames, at = (shared / name).read_bytes(), [], 0
    while len(frames) < count:
        at = data.index(sync[: 1 if frames and driver == "rtcm" else 2], at)
        frames.append(data[at : at + FRAMING[driver][0](data[at : at + 6])])
        at += len(frames[-1])
    return Stream(driver, frames, from_week(2010, 0))


def test_any_chunking_gives_the_same_records_and_counts(stream):
    rng = random.Random(2)
    frames = [
        each[: rng.randrange(len(each))] if n % 17 == 5 else each for n, each in enumerate(stream.frames)
    ]
    records, counts = stream.decode(frames)
    assert times(records)
    assert counts.damaged
    for sizes in ([1], [2, 3, 5], [256], [rng.randrange(1, 999) for _ in range(50)]):
        chunked, chunked_counts = stream.decode(frames, sizes)
        assert (content(chunked), chunked_counts) == (content(records), counts)


@pytest.mark.parametrize("spoil", ["payload", "checksum", "length", "cut"])
def test_a_spoiled_frame_costs_only_itself_and_is_counted(stream, spoil):
    head = FRAMING[stream.driver][1]
    for index in (3, len(stream.frames) - 12):
        before, (victim, *after) = stream.frames[:index], stream.frames[index:]
        spoiled = bytearray(victim[: len(victim) // 2] if spoil == "cut" else victim)
        if spoil != "cut":
            spoiled[{"payload": head + 9, "checksum": -2, "length": head - 1 - (head == 6)}[spoil]] ^= 0x20
        records, counts = stream.decode([*before, spoiled, *after])
        without, counts_without = stream.decode(before + after)
        assert content(records) == content(without)
        assert (counts.frames, counts.skipped_bytes) == (counts_without.frames, len(spoiled))
        assert counts.damaged == stream.decode(stream.frames)[1].damaged + 1


def test_a_start_in_mid_frame_costs_only_that_frame(stream):
    first, *rest = stream.frames
    expected = content(stream.decode(rest)[0])
    for start in range(1, len(first), len(first) // 6):
        records, counts = stream.decode([first[start:], *rest])
        assert (content(records), counts.skipped_bytes) == (expected, len(first) - start)


def test_flush_releases_what_waited_behind_a_false_start(stream):
    false_start = {
        "trimble": b"\x02\x00\x57\xff",
        "ublox": b"\xb5\x62\x01\x01\x00\x0f",
        "rtcm": b"\xd3\x03\xff",
    }
    frames = [*stream.frames[:-1], false_start[stream.driver], stream.frames[-1]]
    assert content(stream.decode(frames)[0]) == content(stream.decode(stream.frames)[0])


@seeded
@given(seed=st.integers(0, 1 << 32))
def test_valid_frames_with_absurd_values_are_survived(stream, seed):
    rng, frames = random.Random(seed), []
    _, head, tail, seal = FRAMING[stream.driver]
    start = rng.randrange(len(stream.frames))
    for original in (stream.frames * 2)[start : start + (6 if stream.driver == "rtcm" else 30)]:
        frames.append(seal(with_absurd_values(original[:-tail], head, rng.choice([0, 0, 1, 3, 20]), rng)))
    records, counts = stream.decode(frames)
    assert (counts.frames, counts.skipped_bytes) == (len(frames), 0)
    assert_keeps_the_contract(records)


@seeded
@given(st.binary(max_size=80) | st.binary(min_size=180, max_size=240), st.integers(0, 99))
def test_valid_frames_of_any_length_are_survived(payload, choice):
    def pick(*options):
        return options[choice % len(options)]

    subtype = bytes((pick(1, 3, 9, 11, 14, 21, 0), 5))[: choice % 9]
    number = (pick(1013, 1019, 1020, 1042, 1044, 1045, 1046, 1074, 1087, 1127) << 4).to_bytes(2)[: choice % 9]
    unsealed = {
        "trimble": bytes((2, 0, pick(0x40, 0x55, 0x55, 0x57, 7), len(subtype + payload))) + subtype + payload,
        "ublox": b"\xb5\x62\x02" + pick(b"\x13", b"\x15") + len(payload).to_bytes(2, "little") + payload,
        "rtcm": b"\xd3" + len(number + payload).to_bytes(2) + number + payload,
    }
    for driver, body in unsealed.items():
        assert_keeps_the_contract(decode(driver, FRAMING[driver][3](body), near_gps_s=from_week(2200, 0))[0])


@seeded
@given(st.lists(st.binary() | st.sampled_from([b"\x02", b"\x03", b"\xb5\x62\x02\x15", b"\xd3\x00"])))
def test_arbitrary_bytes_are_survived(pieces):
    for driver in FRAMING:
        records, counts = decode(driver, b"".join(pieces), [11])
        assert_keeps_the_contract(records)
        assert counts.frames or counts.skipped_bytes + len(records) == sum(map(len, pieces))


def test_memory_does_not_grow(stream):
    decoder = receiver_decoder(stream.driver)
    data = b"".join(stream.frames[-8:]) + random.Random(3).randbytes(20_000)
    tracemalloc.start()
    try:
        held = []
        for _ in range(12):
            decoder.feed(data)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[3] < 100_000  # keeping the input would take twice that
