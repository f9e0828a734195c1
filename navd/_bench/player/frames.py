"""A serial file, cut where its frames end and given times."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, pairwise
from pathlib import Path
from typing import TypeVar

from navd._formats.capture import Chunk
from navd._model.sources import Port
from navd_drivers._devices.table import FORMATS
from navd_drivers._reading.text import ReadLog, read_chunks
from navd_drivers._records import Decoder, Record

_Item = TypeVar("_Item")

_LONGEST_HELD_BYTES = 1 << 16


def split_frames(decoder: Decoder, logs: Mapping[Path, ReadLog]) -> Iterator[tuple[bytes, list[Record]]]:
    """Consecutive files in pieces that end where frames do, each with the records that it completes."""
    # It cuts after each line and in many other places too, which is harmless.
    starts = b"|".join(each.frame_start for each in FORMATS.values() if each.frame_start)
    before_a_frame = re.compile(rb"(?<=\n)|(?=%s)" % starts, re.DOTALL)
    for block in (block for path, log in logs.items() for block in read_chunks(path, log)):
        cuts = [0, *(found.start() for found in before_a_frame.finditer(block)), len(block)]
        for start, end in pairwise(cuts):  # `split` would add whatever groups a driver's pattern has
            yield block[start:end], decoder.feed(block[start:end])
        next(iter(logs.values())).follow(decoder)
    yield b"", decoder.flush()


def gather(port: Port, pieces: Iterable[tuple[bytes, float | None]]) -> Iterator[Chunk]:
    """Bytes with no time of their own go out with the next that have one."""
    held, time_s = bytearray(), None
    for piece, piece_s in pieces:
        held += piece
        time_s = time_s if piece_s is None else piece_s
        if time_s is not None and (piece_s is not None or len(held) > _LONGEST_HELD_BYTES):
            yield Chunk(port, time_s, bytes(held))
            held.clear()
    if held and time_s is not None:
        yield Chunk(port, time_s, bytes(held))


def without_strays(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """One dated after the next one would hold up the rest of the file, so it goes early instead."""
    previous_s = -math.inf
    for chunk, following in pairwise(chain(chunks, [Chunk(Port.GNSS, math.inf, b"")])):
        previous_s = min(chunk.arrival_s, max(following.arrival_s, previous_s))
        yield chunk._replace(arrival_s=previous_s)


def peek(items: Iterator[_Item]) -> tuple[_Item | None, Iterator[_Item]]:
    first = next(items, None)
    return first, chain([first] if first else [], items)
