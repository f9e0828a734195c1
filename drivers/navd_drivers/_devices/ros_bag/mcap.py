"""MCAP, the container of ROS 2: records that each have a kind and a length."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from navd_drivers._devices.ros_bag.storage import (
    Message,
    Scan,
    Section,
    Topic,
    named_topic,
    skip,
    take,
    take_if,
    take_number,
    unless_damaged,
    unpacked,
)

_MAGIC_BYTES = 8
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # its channel, and when it was recorded
_CHUNK_HEAD = struct.Struct("<16xQI")  # its content's size and CRC
_PIECE_BYTES = 1 << 16


def read_mcap(file: IO[bytes], scan: Scan) -> Iterator[Message]:
    """Raises EOFError where the bag is cut, and ValueError where it cannot go on."""
    take(file, _MAGIC_BYTES)
    return _Reader(scan).records(file)


class _Reader:
    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._types: dict[int, str] = {}
        self._topics: dict[int, Topic] = {}

    def records(self, file: IO[bytes], size_bytes: int | None = None) -> Iterator[Message]:
        """Those of a chunk of this size, or else those of the file."""
        while size_bytes is None or size_bytes > 0:
            kind, size = _RECORD_HEAD.unpack(take(file, _RECORD_HEAD.size))
            if size_bytes is not None and (size_bytes := size_bytes - _RECORD_HEAD.size - size) < 0:
                raise ValueError("a record overruns its chunk")
            if kind == _MESSAGE:
                yield from self._message(file, size - _MESSAGE_HEAD.size)
            elif kind in (_SCHEMA, _CHANNEL):
                self._define(kind, io.BytesIO(take(file, size)))
            elif kind == _CHUNK and size_bytes is None:
                end = file.tell() + size
                yield from unless_damaged(self._chunk(file), self._scan)
                file.seek(end)
            elif kind == _DATA_END:
                return
            elif kind:
                skip(file, size)
            else:
                raise ValueError("a record is of no kind")  # such as the zeros that a power cut leaves

    def _message(self, file: IO[bytes], size: int) -> Iterator[Message]:
        channel, recorded_ns = _MESSAGE_HEAD.unpack(take(file, _MESSAGE_HEAD.size))
        if topic := self._topics.get(channel):
            yield Message(topic, recorded_ns, take_if(topic == self._scan.wanted, file, size))
        else:
            skip(file, size)

    def _define(self, kind: int, record: IO[bytes]) -> None:
        number = take_number(record, 2)
        if kind == _SCHEMA:
            self._types[number] = _text(record)
        else:
            type_name = self._types.get(take_number(record, 2), "unknown")
            self._topics[number] = named_topic(_text(record), type_name, _text(record))

    def _chunk(self, file: IO[bytes]) -> Iterator[Message]:
        size, crc = _CHUNK_HEAD.unpack(take(file, _CHUNK_HEAD.size))
        compression, stored_size, start = _text(file), take_number(file, 8), file.tell()

        def content() -> IO[bytes]:
            file.seek(start)
            return (
                unpacked(io.BufferedReader(Section(file, stored_size)), compression) if compression else file
            )

        yield from self.records(content(), size)
        if crc and crc != _crc(content(), size):  # zero means that there is none
            raise ValueError("a chunk fails its CRC")


def _text(file: IO[bytes]) -> str:
    return take(file, take_number(file, 4)).decode()


def _crc(file: IO[bytes], size: int) -> int:
    crc = 0
    for at in range(0, size, _PIECE_BYTES):
        crc = zlib.crc32(take(file, min(size - at, _PIECE_BYTES)), crc)
    return crc
