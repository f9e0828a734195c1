import struct
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd._formats.capture import LONGEST_CHUNK, MAGIC, CaptureReader, Chunk, encode_chunk, encode_header
from navd._model.config import Config, ImuConfig
from navd._model.memory import Memory
from navd._model.sources import Port, sources
from navd_drivers._errors import UserError
from navd_drivers._records import GlonassEphemeris, Ionosphere

SAMPLE = Path(__file__).parents[1] / "samples" / "version-1.navcap"
CONFIG = Config(imu=ImuConfig(port="/dev/imu", axes="flu"))
MEMORY = Memory(
    glonass=(GlonassEphemeris(65, -2, True, 1.4e9, 1e-5, 0.1 + 0.2, (1e7, 2e7, 3e6), (1, 2, 3), (0, 0, 0)),),
    ionosphere=Ionosphere((1e-8, 0, -6e-8, 0), (9e4, 0, -2e5, 0)),
    leap_seconds=18,
)
CHUNKS = [
    Chunk(Port.GNSS, 100.25, b"receiver"),
    Chunk(Port.IMU, 100.1 + 0.2, bytes(range(256))),
    Chunk(Port.CLOCK, 101.0, b"0,0x0000\r\n"),
]
HEADER = encode_header(CONFIG, MEMORY, "sample", 3, 1.7e9)
FRAMES = [encode_chunk(*chunk) for chunk in CHUNKS]


def reader(folder, content):
    (folder / "capture").write_bytes(content)
    return CaptureReader(folder / "capture")


def sealed(content):
    return content + struct.pack("<I", zlib.crc32(content))


@pytest.mark.parametrize("stored", [True, False], ids=["version 1", "written now"])
def test_everything_comes_back_exactly(tmp_path, stored):
    capture = CaptureReader(SAMPLE) if stored else reader(tmp_path, HEADER + b"".join(FRAMES))
    assert (capture.config, capture.memory) == (CONFIG, MEMORY)
    assert (capture.run, capture.part, capture.started_unix_s) == ("sample", 3, 1.7e9)
    assert list(capture) == list(capture) == CHUNKS
    assert (capture.damaged_bytes, capture.torn_bytes) == (0, 0)


def test_version_2_has_corrections():
    capture = CaptureReader(SAMPLE.with_name("version-2.navcap"))
    assert capture.config.corrections.source == "ntrip://me@caster.example:2101/MOUNT"
    assert capture.memory == MEMORY
    assert list(capture) == [*CHUNKS, Chunk(Port.CORRECTIONS, 101.5, b"base")]


def test_version_3_has_aiding_and_needs_no_dbc_file():
    capture = CaptureReader(SAMPLE.with_name("version-3.navcap"))
    assert list(capture.config.aiding) == ["lidar", "wheels"]
    assert capture.memory == MEMORY
    *devices, pose, frame = capture
    assert devices == CHUNKS
    assert pose == (16, 101.5, b'{"x_m": 1, "y_m": 2, "theta_deg": 3}\n')
    pytest.importorskip("cantools")
    (speed,) = sources(capture.config)[frame.port].decoder(capture.config).feed(frame.data)
    assert (frame.port, speed.speed_mps) == (17, pytest.approx(10.0))


def test_under_another_configuration_aiding_sources_go_by_their_names():
    capture = CaptureReader(SAMPLE.with_name("version-3.navcap"))
    *devices, frame = capture.chunks_for(Config(aiding={"wheels": capture.config.aiding["wheels"]}))
    assert (devices, frame) == (CHUNKS, list(capture)[-1]._replace(port=16))


def test_a_chunk_is_laid_out_as_documented():
    expected = sealed(bytes.fromhex("c79e 01 02000000 000000000000f83f") + b"hi")
    assert encode_chunk(Port.IMU, 1.5, b"hi") == expected


def test_numpy_scalars_in_the_memory_are_stored(tmp_path):
    assert (
        reader(tmp_path, encode_header(CONFIG, Memory(leap_seconds=np.int64(18)))).memory.leap_seconds == 18
    )


@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["cut", "zero-filled"])
def test_a_torn_tail_costs_only_the_last_chunk(tmp_path, padding):
    for kept in range(len(FRAMES[2])):
        capture = reader(tmp_path, HEADER + FRAMES[0] + FRAMES[1] + FRAMES[2][:kept] + padding)
        assert list(capture) == CHUNKS[:2]
        assert (capture.damaged_bytes, capture.torn_bytes) == (0, kept + len(padding))


def test_any_damaged_byte_costs_only_its_chunk(tmp_path):
    for at in range(len(FRAMES[1])):
        middle = bytearray(FRAMES[1])
        middle[at] ^= 0x04
        capture = reader(tmp_path, HEADER + FRAMES[0] + middle + FRAMES[2])
        assert list(capture) == [CHUNKS[0], CHUNKS[2]]
        assert (capture.damaged_bytes, capture.torn_bytes) == (len(middle), 0)


def test_chunks_of_every_size_cross_the_read_blocks(tmp_path):
    sizes = [*range(600), LONGEST_CHUNK, 65535, 1]
    chunks = [Chunk(Port.IMU, float(size), np.random.default_rng(size).bytes(size)) for size in sizes]
    assert list(reader(tmp_path, HEADER + b"\xc7".join(encode_chunk(*chunk) for chunk in chunks))) == chunks
    with pytest.raises(ValueError, match="at most"):
        encode_chunk(Port.IMU, 0.0, bytes(LONGEST_CHUNK + 1))


def test_unknown_ports_and_absurd_times_are_passed_over(tmp_path):
    odd = encode_chunk(9, 1.0, b"new") + encode_chunk(Port.IMU, float("nan"), b"when")
    assert list(reader(tmp_path, HEADER + odd + FRAMES[0])) == CHUNKS[:1]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.binary(max_size=20) | st.just(b"\xc7\x9e\x01\x10\x00\x00\x00")).map(b"".join))
def test_noise_between_chunks_loses_none(tmp_path_factory, noise):
    assert list(reader(tmp_path_factory.getbasetemp(), HEADER + noise + noise.join(FRAMES) + noise)) == CHUNKS


NEWER = msgspec.msgpack.encode({"config": {"lidar": {}}, "memory": {}})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"gps_week,gps_tow_s\n", "not a capture"),
        (b"", "ends inside its header"),
        (HEADER[:-1], "ends inside its header"),
        (HEADER[:40] + b"?" + HEADER[41:], "damaged header"),
        (MAGIC + struct.pack("<HI", 1, 0xFFFFFFFF), "damaged header"),
        (MAGIC + struct.pack("<HI", 4, 0), "version 4.*Upgrade"),
        (sealed(MAGIC + struct.pack("<HI", 1, len(NEWER)) + NEWER), "lidar.*Upgrade"),
    ],
    ids=["text", "empty", "cut", "damaged", "absurd length", "newer version", "newer key"],
)
def test_an_unusable_header_is_explained(tmp_path, content, message):
    with pytest.raises(UserError, match=message):
        reader(tmp_path, content)
