"""The container of ROS 1, version 2.0: records that each have a header of named fields, and data."""

import io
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

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"


def read_ros1(file: IO[bytes], scan: Scan) -> Iterator[Message]:
    """Raises EOFError where the bag is cut, and ValueError or KeyError where it cannot go on."""
    if take(file, len(_MAGIC)) != _MAGIC:
        raise ValueError("its version is not 2.0")
    header = _fields(take(file, take_number(file, 4)))
    if header.get(b"encryptor"):
        raise ValueError("it is encrypted")
    skip(file, take_number(file, 4))
    yield from _records(file, {}, scan)
    if not 0 < int.from_bytes(header[b"index_pos"], "little") <= file.tell():  # set as the recorder closes
        raise EOFError


def _records(file: IO[bytes], topics: dict[bytes, Topic], scan: Scan) -> Iterator[Message]:
    while start := file.read(4):
        header, size = _fields(take(file, int.from_bytes(start, "little"))), take_number(file, 4)
        kind = header[b"op"]
        if kind == _MESSAGE and (topic := topics.get(header[b"conn"])):
            nanoseconds, seconds = divmod(int.from_bytes(header[b"time"], "little"), 1 << 32)
            yield Message(topic, seconds * 10**9 + nanoseconds, take_if(topic == scan.wanted, file, size))
        elif kind == _CONNECTION:
            type_name = _fields(take(file, size))[b"type"].decode()
            topics[header[b"conn"]] = named_topic(header[b"topic"].decode(), type_name, "ros1")
        elif kind != _CHUNK:
            skip(file, size)
        elif header[b"compression"] != b"none":  # a plain chunk's records simply follow
            end = file.tell() + size
            # The chunk that was open when a recorder died has no size yet.
            packed = io.BufferedReader(Section(file, size)) if size else file
            content = unpacked(packed, header[b"compression"].decode())
            yield from unless_damaged(_records(content, topics, scan), scan)
            if not size:
                raise EOFError
            skip(file, end - file.tell())


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        end = at + 4 + int.from_bytes(header[at : at + 4], "little")
        name, _, value = header[at + 4 : end].partition(b"=")
        fields[name], at = value, end
    return fields
