"""What the three containers share. Each is read from its start, and its index is ignored.

rosbags' own readers refuse a bag whose recorder was cut off, and keep ROS 1's whole index in memory.
"""

import bz2
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_READ_BYTES = 1 << 22  # of a definition or a wanted message; a longer one has a damaged length

# What a damaged record can raise. lz4's error is a RuntimeError, and bz2's an OSError.
DAMAGE = (ValueError, KeyError, OSError, RuntimeError, zstd.ZstdError)

_UNPACKERS: dict[str, Callable[[Any], Any]] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstd.open}


class Topic(NamedTuple):
    name: str
    type: str  # as ROS 1 spells it: "sensor_msgs/Imu"
    encoding: str  # "ros1" or "cdr"


class Message(NamedTuple):
    topic: Topic
    recorded_ns: int
    data: bytes  # empty unless the topic is the one that is wanted


class Scan(NamedTuple):
    """One pass over one file."""

    wanted: Topic | None
    on_damage: Callable[[], None]  # something was skipped, and the pass goes on


def named_topic(name: str, type_name: str, encoding: str) -> Topic:
    return Topic(name, type_name.replace("/msg/", "/"), encoding)


def take(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= LARGEST_READ_BYTES:
        raise ValueError("a record has an impossible length")
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def take_number(file: IO[bytes], size: int) -> int:
    return int.from_bytes(take(file, size), "little")


def skip(file: IO[bytes], size: int) -> None:
    """A seek past the end would succeed, so the last byte is read."""
    if size < 0:
        raise ValueError("a record has an impossible length")
    if size:
        file.seek(size - 1, io.SEEK_CUR)
        take(file, 1)


def take_if(is_wanted: bool, file: IO[bytes], size: int) -> bytes:
    if is_wanted:
        return take(file, size)
    skip(file, size)
    return b""


def unpacked(file: IO[bytes], compression: str) -> IO[bytes]:
    if compression not in _UNPACKERS:
        raise ValueError(f"the compression {compression!r:.20} is unknown")
    content: IO[bytes] = _UNPACKERS[compression](file)
    return content


class Section(io.RawIOBase):
    """The next `size` bytes of a file, as a file."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left = file, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), self._left))
        buffer[: len(data)], self._left = data, self._left - len(data)
        return len(data)

    def seekable(self) -> bool:
        """So that an unpacker lets its content be skipped. It only ever goes forward."""
        return True


def unless_damaged(chunk: Iterable[Message], scan: Scan) -> Iterator[Message]:
    """A chunk's checksum comes last, so its messages wait for it. One that is cut gives what it has."""
    messages: list[Message] = []
    try:
        messages += chunk
    except EOFError:
        yield from messages
        raise
    except DAMAGE:
        scan.on_damage()
    else:
        yield from messages
