"""Closing the steps that smoothing leaves.

Where the filter widened or reset its position at an epoch, the smoother lets the track jump there. No vehicle
does, so the error must have come on earlier. The step is carried back and taken out gradually, but never into
a time when the position was known far better than that.
"""

import math
from collections import deque

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, load, norm, scale, store
from navd._fusion.ins.antenna import antenna_sigma_m, lever_arm_ned_m
from navd._fusion.ins.pose import geodetic, offset_geodetic, offset_to_m

_SLOWEST_MPS, _SHORTEST_S, _LONGEST_S = 0.1, 1.0, 30.0
_SIGMAS = 10.0
_LEAST_M = 0.002
_FARTHEST_M = 2000.0  # a longer step is a fresh start, of which the track before it knows nothing

SEAM = np.dtype(
    [
        ("step_ned_m", "f8", 3),
        ("time_s", "f8"),
        ("span_s", "f8"),  # over which it is taken out
        # Of the last node that was met
        ("node_s", "f8"),
        ("antenna_geodetic", "f8", 3),
        ("node_span_s", "f8"),
    ],
    align=True,
)


@kernel
def seam_at(seam: Row, time_s: float) -> Triple:
    share = 1.0 - (seam.time_s - time_s) / seam.span_s if seam.span_s else 0.0
    return scale(seam.step_ned_m, min(max(share, 0.0), 1.0))


@kernel
def seam_size_m(seam: Row, time_s: float) -> float:
    """The error may have come at any time in the span, so the bound there covers all of it."""
    return math.hypot(seam.step_ned_m[0], seam.step_ned_m[1]) if seam.time_s - time_s < seam.span_s else 0.0


@kernel
def follow_seam(m: Row, seam: Row, node_span_s: float) -> None:
    """At each node, once it has been smoothed. Two nodes at one time are either side of an epoch."""
    f, time_s = m.main, m.main.pose.time_s
    antenna = offset_geodetic(f.pose, lever_arm_ned_m(f))
    if time_s == seam.node_s:
        step_m = add(offset_to_m(f.pose, load(seam.antenna_geodetic)), lever_arm_ned_m(f), -1.0)
        total_m = add(step_m, seam_at(seam, time_s))
        if _LEAST_M < norm(step_m) < _FARTHEST_M:
            span_s = seam.node_span_s or min(norm(step_m) / _SLOWEST_MPS, _LONGEST_S)
            seam.span_s, seam.time_s = max(span_s, seam.span_s - abs(seam.time_s - time_s)), time_s
            store(seam.step_ned_m, total_m)
    seam.node_s, seam.node_span_s = time_s, node_span_s
    store(seam.antenna_geodetic, antenna)


class SeamSpans:
    """In the second pass: over how long each epoch's correction can have come on."""

    def __init__(self, f: Row) -> None:
        self._f, self._before = f, geodetic(f.pose)
        self._sigmas: deque[tuple[float, float]] = deque(maxlen=2000)  # after each epoch, with its time

    def before_epoch(self) -> None:
        self._before = geodetic(self._f.pose)

    def after_epoch(self) -> float:
        """0 if that is not known."""
        f, span_s = self._f, 0.0
        if (jump_m := math.hypot(*offset_to_m(f.pose, self._before))) > _SLOWEST_MPS * _SHORTEST_S:
            sure_s = next(
                (at_s for at_s, sigma_m in reversed(self._sigmas) if _SIGMAS * sigma_m < jump_m), -math.inf
            )
            longest_s = max(_LONGEST_S, f.pose.time_s - self._sigmas[-1][0]) if self._sigmas else _LONGEST_S
            span_s = min(max(f.pose.time_s - sure_s, _SHORTEST_S), longest_s)
        self._sigmas.append((f.pose.time_s, antenna_sigma_m(f)))
        return span_s
