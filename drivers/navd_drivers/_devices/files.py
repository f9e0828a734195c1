"""Reading a file through one of its driver's roles."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path

from navd_drivers._devices.can.logs import read_lines
from navd_drivers._devices.driver import NO_KEYS, Aid, Context, Keys, Role
from navd_drivers._devices.table import FORMATS
from navd_drivers._reading.text import ReadLog, as_utf8, read_chunks
from navd_drivers._records import Decoder, Record


def read_role(
    role: Role, logs: Mapping[Path, ReadLog], keys: Keys = NO_KEYS, near_gps_s: float | None = None
) -> Iterator[Record]:
    """Consecutive files. One decoder takes them all, since a frame or a clock's count may span two."""
    if role.read:
        context = Context(role.options.of(keys), near_gps_s)
        return chain.from_iterable(role.read(path, log, context) for path, log in logs.items())
    chunks = chain.from_iterable(_chunks(role, path, log) for path, log in logs.items())
    return decode(role.open(keys, near_gps_s), chunks, next(iter(logs.values())))


def decode(decoder: Decoder, chunks: Iterable[bytes], log: ReadLog) -> Iterator[Record]:
    for chunk in chain(chunks, [None]):
        records = decoder.flush() if chunk is None else decoder.feed(chunk)
        log.follow(decoder)
        yield from records


def _chunks(role: Role, path: Path, log: ReadLog) -> Iterable[bytes]:
    if isinstance(role, Aid) and role.on_can_bus:
        return read_lines(path, log)
    is_binary = (driver := FORMATS.get(role.name)) and driver.frame_start
    return read_chunks(path, log) if is_binary else as_utf8(read_chunks(path, log))
