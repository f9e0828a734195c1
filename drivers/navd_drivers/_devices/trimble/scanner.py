"""Finds frames, joins pages and reads RT27, so that Python is entered once an epoch."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd_drivers._devices.trimble import rt27, wire
from navd_drivers._devices.trimble.rt27 import Octets
from navd_drivers._records.gpstime import WEEK_S

# Why `scan` returned.
EXHAUSTED, RT27_EPOCH, RT17_RECORD, OTHER_PACKET, ANSWER = range(5)

_LONGEST_RECORD_BYTES = 4 * wire.RUN_PAGES * 255
RECORD_BYTES = _LONGEST_RECORD_BYTES + 512  # the slack lets a bad length be followed before it is refused

SCANNER = np.dtype(
    [
        ("frames", "i8"),
        ("damaged", "i8"),
        ("skipped_bytes", "i8"),
        ("epochs", "i8"),
        ("size", "i8"),  # of the record so far
        ("record_type", "i8"),
        ("reply", "i8"),
        ("next_page", "i8"),  # 0 when no record is open; 1 between the runs of a long one
        ("pages", "i8"),
        ("interpretation", "i8"),
        ("skipped_pair", "i8"),  # the last two bytes that were skipped
        ("in_step", "?"),  # the last byte ended a good frame
        ("excused", "?"),  # a bad frame has been counted, so the record that it spoils need not be
        ("lost", "?"),  # the record with this type and reply number has been given up
    ],
    align=True,
)

_LINE_END = 0x0D0A


@kernel
def _give_up_record(state: Row) -> None:
    if not (state.lost or state.excused):
        state.damaged += 1
    state.next_page, state.lost, state.excused = 0, True, False


@kernel
def _join_page(stream: bytes, at: int, size: int, state: Row, record: Octets) -> bool:
    """Add one RAWDATA page to the record. True when it ends a run of pages."""
    record_type, reply = stream[at], stream[at + 2]
    page, pages = stream[at + 1] >> 4, stream[at + 1] & 0x0F
    same = record_type == state.record_type and reply == state.reply
    if not (same and state.next_page > 0 and page == state.next_page and (page == 1 or pages == state.pages)):
        if state.next_page > 0:
            _give_up_record(state)
        state.record_type, state.reply, state.lost = record_type, reply, state.lost and same
        if page != 1:
            _give_up_record(state)
            return False
        state.size, state.interpretation, state.excused = 0, stream[at + 3], False
    if page > pages or state.size + size > _LONGEST_RECORD_BYTES:
        _give_up_record(state)
        return False
    for index in range(at + wire.PAGE_HEAD_BYTES, at + size):
        record[state.size] = stream[index]
        state.size += 1
    state.pages, state.next_page = pages, page + 1 if page < pages else 0
    return page == pages


@kernel
def _is_whole_epoch(state: Row, record: Octets) -> bool:
    length = rt27.measure(record, state.size)
    if length == rt27.CUT_SHORT and state.pages == wire.RUN_PAGES:
        state.next_page = 1
        return False
    # A second run also starts at page 1. With the first run lost, it must not pass for an epoch.
    if length < 0 or (state.lost and length != state.size) or rt27.read_time(record)[1] > WEEK_S * 1000:
        _give_up_record(state)
        return False
    state.lost = False
    return True


@kernel
def scan(
    stream: bytes, at: int, final: bool, scanner: Table, record: Octets, tracks: Table, rows: Table
) -> tuple[int, int, int, float]:
    """Read on from `at` until there is something to hand over: (what, where to resume, size, GPS time).

    RT27_EPOCH leaves `size` observations in `rows`; RT17_RECORD leaves `size` bytes in `record`; an
    OTHER_PACKET or an ANSWER is the `size` bytes before the place to resume. With `final`, no more bytes
    will come.
    """
    state = scanner[0]
    while at < len(stream):
        size = 0
        if stream[at] == wire.STX:
            size = wire.FRAME_OVERHEAD_BYTES + (stream[at + 3] if at + 3 < len(stream) else 0)
            if at + size > len(stream) and not final:
                break
        ended = size > 0 and at + size <= len(stream) and stream[at + size - 1] == wire.ETX
        total = 0
        for index in range(at + 1, at + size - 2 if ended else 0):
            total += stream[index]

        if not ended or total & 0xFF != stream[at + size - 2]:
            if size > 0 and (state.in_step or (ended and not state.excused)):
                state.damaged += 1
                state.excused = True
            # The same bytes occur in noise, so they count only at the start, or after a frame or a sentence.
            between = state.in_step or state.skipped_bytes == 0 or state.skipped_pair == _LINE_END
            if between and (stream[at] == wire.ACK or stream[at] == wire.NAK):
                return ANSWER, at + 1, 1, 0.0
            state.skipped_bytes += 1
            state.skipped_pair = (state.skipped_pair & 0xFF) << 8 | stream[at]
            state.in_step = False
            at += 1  # not by the length, which may be the damaged part
            continue

        state.frames += 1
        state.in_step = True
        packet_type, data_at, data_size = stream[at + 2], at + wire.HEAD_BYTES, stream[at + 3]
        at += size
        if packet_type != wire.RAWDATA:
            return OTHER_PACKET, at, size, 0.0
        if data_size < wire.PAGE_HEAD_BYTES or (
            stream[data_at] != wire.RT17 and stream[data_at] != wire.RT27
        ):
            continue  # a position or an event mark may come between an epoch's pages
        if not _join_page(stream, data_at, data_size, state, record):
            continue
        if state.record_type == wire.RT17:
            state.lost = False
            return RT17_RECORD, at, state.size, 0.0
        if _is_whole_epoch(state, record):
            state.epochs += 1
            week, tow_ms = rt27.read_time(record)
            count = rt27.read_observations(record, state.epochs, tracks, rows)
            return RT27_EPOCH, at, count, week * WEEK_S + tow_ms / 1000
    if final and state.next_page > 0:
        _give_up_record(state)
    return EXHAUSTED, at, 0, 0.0
