"""What the journal keeps of the filter's track, for the smoother to make its fixes from.

A node is a moment at which the covariance is current and no error waits to be applied: the end of each tick,
and either side of each epoch. The smoother corrects the nodes, and the samples between them follow.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import variance
from navd._fusion.kalman.journal import NODE, SAMPLE, SPANS, end_entry, write, write_row, write_spans
from navd._fusion.kalman.states import (
    ANCHOR,
    GAP_TURN_RATE,
    LEVER_ARM,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    MOVING_STATES,
    TIME_OFFSET,
)

_LONGEST_S = 0.25  # between nodes, while faulty samples make no tick
_SENSORS_S = 1.0  # between the nodes that have the sensors' errors too

NOTED = np.dtype([("node_s", "f8")], align=True)
NODES = np.dtype([("of_sample", SPANS), ("of_node", SPANS)], align=True)


@kernel
def note_sample(k: Row, nodes: Row) -> None:
    """Before any update at its time."""
    if k.journal.address:
        write_spans(k.journal, nodes.of_sample)
        end_entry(k.journal, SAMPLE)


@kernel
def is_in_fix(state: int) -> bool:
    return (
        state < MOVING_STATES
        or state in (MOUNTING_PITCH, MOUNTING_YAW, TIME_OFFSET)
        or LEVER_ARM <= state < ANCHOR
    )


@kernel
def note_node(f: Row, nodes: Row, fix_gps_s: float, seam_span_s: float) -> None:
    """Both are 0 but after an epoch. That has a fix of its own only if no sample is behind it."""
    k, time_s, count = f.kalman, f.pose.time_s, 0.0
    has_sensors = time_s // _SENSORS_S != f.noted.node_s // _SENSORS_S
    f.noted.node_s = time_s
    write_spans(k.journal, nodes.of_node)
    for state in range(ANCHOR):
        is_sensors = has_sensors and state < GAP_TURN_RATE
        if (is_sensors or is_in_fix(state)) and variance(k, state) > 0.0:
            write(k.journal, float(state))
            write_row(k.journal, k.covariance[state], k.used)
            count += 1.0
    for word in (seam_span_s, count, 1.0 * has_sensors, fix_gps_s):
        write(k.journal, word)
    end_entry(k.journal, NODE)


@kernel
def note_tick(f: Row, nodes: Row, has_ticked: bool) -> None:
    if f.kalman.journal.address and (has_ticked or f.pose.time_s > f.noted.node_s + _LONGEST_S):
        note_node(f, nodes, 0.0, 0.0)
