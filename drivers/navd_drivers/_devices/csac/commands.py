"""The few commands that navd sends. None writes the clock's memory, which lasts only 20,000 writes."""

from functools import reduce
from operator import xor

_ABORT = b"\x1b"  # discards whatever half of a command the clock was left with


def checksum(body: bytes) -> bytes:
    return b"%02X" % reduce(xor, body, 0)


def _command(body: bytes, with_checksum: bool) -> bytes:
    return b"!" + body + (b"*" + checksum(body) if with_checksum else b"") + b"\r\n"


def _query(body: bytes) -> bytes:
    """Both forms, since the checksum option outlives a power cycle. One is answered, the other refused."""
    return _ABORT + _command(body, False) + _command(body, True)


HEADER_QUERY = _query(b"6")
TELEMETRY_QUERY = _query(b"^")


def synchronise(with_checksum: bool) -> bytes:
    """Moves the 1PPS to the next edge on the clock's input. Only a person may ask for this."""
    return _ABORT + _command(b"S", with_checksum)
