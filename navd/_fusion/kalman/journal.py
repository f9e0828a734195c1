"""A record of all that is done to the filter, by which the smoother goes back through a drive.

A journal is a stream of floats. Each entry ends with its kind and its length, so that it can be read from
the end. The cursor is part of the filter, so a rewind takes back whatever was written after its checkpoint.
Without an address nothing is written.
"""

import numpy as np

from _navd_kernels.addresses import floats_at
from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row

# The kinds of entry, and what each holds before its last two words
(
    UPDATE,  # the gain and the innovation over σ, pairs of a state and its part in h over σ, and their count
    TRANSITION,  # Φ's rows for the moving states
    SHEAR,  # the state, its source, and the factor
    FADE,  # what each state keeps
    CLONE,  # pairs as in an update, their count, and the state
    RESET,  # the state
    SAMPLE,  # the spans of memory that each sample changes
    NODE,  # those that a fix is made from, and some states each with its row of P; see output/nodes.py
) = map(float, range(8))

# The buffer begins with the place in the stream of its first word. Python empties it every second or so.
WORD_BYTES = 8
BUFFER_WORDS = 1 << 22
MOST_SPANS = 12

JOURNAL = np.dtype([("address", "i8"), ("cursor", "i8"), ("entry", "i8")], align=True)
SPANS = np.dtype([("count", "i8"), ("address", "i8", MOST_SPANS), ("words", "i8", MOST_SPANS)], align=True)


@kernel
def _place(journal: Row, words: int) -> int:
    """Where in the buffer they go. What does not fit is lost, which Python sees from the cursor."""
    buffer = floats_at(journal.address)
    buffer[0] = min(buffer[0], journal.cursor)
    place = 1 + journal.cursor - int(buffer[0])
    journal.cursor += words
    return int(min(place, BUFFER_WORDS - words))


@kernel
def write(journal: Row, word: float) -> None:
    floats_at(journal.address)[_place(journal, 1)] = word


@kernel
def write_row(journal: Row, row: Floats, count: int) -> None:
    buffer, place = floats_at(journal.address), _place(journal, count)
    for i in range(count):
        buffer[place + i] = row[i]


@kernel
def write_sparse(journal: Row, h: Floats, count: int, times: float) -> None:
    pairs = 0.0
    for state in range(count):
        if h[state] != 0.0:
            write(journal, float(state))
            write(journal, h[state] * times)
            pairs += 1.0
    write(journal, pairs)


@kernel
def write_spans(journal: Row, spans: Row) -> None:
    for span in range(spans.count):
        buffer, source = floats_at(journal.address), floats_at(spans.address[span])
        place = _place(journal, spans.words[span])
        for i in range(spans.words[span]):
            buffer[place + i] = source[i]


@kernel
def end_entry(journal: Row, kind: float) -> None:
    write(journal, kind)
    write(journal, float(journal.cursor + 1 - journal.entry))
    journal.entry = journal.cursor


def watch_spans(spans: Row, addresses_and_words: list[tuple[int, int]]) -> None:
    spans.count = count = len(addresses_and_words)
    spans.address[:count], spans.words[:count] = zip(*addresses_and_words, strict=True)


def open_journal(journal: Row, buffer: Floats) -> None:
    journal.address, journal.cursor, journal.entry = buffer.ctypes.data, 0, 0


@kernel
def mute(journal: Row) -> None:
    journal.address = 0
