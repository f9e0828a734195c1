"""The spans of the estimator's memory that the journal keeps, and that the smoother restores in its copy."""

import numpy as np

from _navd_kernels.addresses import floats_at
from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row
from navd._fusion.kalman.journal import WORD_BYTES, watch_spans
from navd._fusion.kalman.states import ANCHOR, ATTITUDE, VELOCITY
from navd._fusion.navigator.memory import MEMORY, offset_of

# Each runs from the first path up to the second.
_OF_SAMPLE = (
    ("main pose", "main pose stamp_offset_s"),
    ("main imu", "main imu span"),
)
_OF_NODE = (
    ("main pose", "main imu span"),
    ("main rest", "main rest drift_radps"),
    ("main noise accel_walk_mps2_rts", "main noise density"),
    ("ledger", "pin"),
    ("rung", "rung health"),
    ("receiver satellites", "receiver tracks"),
)


def _spans(m: Row, paths: tuple[tuple[str, str], ...], states: range) -> list[tuple[int, int]]:
    base = np.frombuffer(m.data, np.uint8).ctypes.data
    ends = [[offset_of(MEMORY, *path.split()) for path in pair] for pair in paths]
    values = base + offset_of(MEMORY, "main", "kalman", "value") + WORD_BYTES * states.start
    return [(values, len(states)), *((base + start, (end - start) // WORD_BYTES) for start, end in ends)]


def watch_memory(m: Row) -> None:
    watch_spans(m.nodes.of_sample, _spans(m, _OF_SAMPLE, range(VELOCITY, ATTITUDE)))
    watch_spans(m.nodes.of_node, _spans(m, _OF_NODE, range(ANCHOR)))


@kernel
def restore_spans(spans: Row, entry: Floats) -> int:
    """From the start of an entry. Returns how many words that took."""
    at = 0
    for span in range(spans.count):
        target = floats_at(spans.address[span])
        for word in range(spans.words[span]):
            target[word] = entry[at + word]
        at += spans.words[span]
    return at
