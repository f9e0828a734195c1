"""Telling a 1PPS from whatever else reaches the sync inputs, and guessing where in the second it falls."""

import math
from collections import defaultdict, deque

from navd_drivers._records import Pulse

_PERIOD_TOLERANCE_S = 0.0005
_REMEMBERED_EDGES = 16

# From an epoch to its first byte takes tens of milliseconds in most receivers, and 0.8 s over a slow link.
_LEAST_LATENCY_S = -0.05  # the IMU has some too
USUAL_LATENCY_S, _LIKELY_LATENCY_S, _MOST_LATENCY_S = 0.12, 0.5, 0.85
_SIGMAS_TO_THE_EXTREME = 2.5
LATENCY_SIGMA_S = (_MOST_LATENCY_S - USUAL_LATENCY_S) / _SIGMAS_TO_THE_EXTREME


class Edges:
    """The recent edges on each input, newest first."""

    def __init__(self) -> None:
        self._times_s: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED_EDGES))

    def completes_train(self, pulse: Pulse) -> bool:
        """Remember an edge. Is it the third in a row a second apart, on an input with no faster rhythm?"""
        times_s, now_s = self._times_s[pulse.channel], pulse.device_s
        regular = _follows_one(times_s, now_s, 1) and _follows_one(times_s, now_s, 2)
        for time_s in times_s:
            if now_s - time_s >= 0.99:  # one input's edges come in order
                break
            if now_s - time_s > 0.01 and _follows_one(times_s, time_s, 1):
                regular = False
        times_s.appendleft(now_s)
        return regular


def _follows_one(times_s: deque[float], time_s: float, period_s: int) -> bool:
    for earlier_s in times_s:  # noqa: SIM110 (a generator takes longer to make than this does to run)
        if abs(time_s - period_s - earlier_s) < period_s * _PERIOD_TOLERANCE_S:
            return True
    return False


def label(earliest_gps_s: float) -> tuple[float, float]:
    """The GPS time of a pulse and its σ, given the time it would have if the receiver had no latency.

    A synchronised pulse is on the second and a free one is anywhere, and arrival times cannot tell which.
    So the second is taken where it asks for a likely latency, and either way σ reaches the other answer.
    """
    second_gps_s = float(math.ceil(earliest_gps_s + _LEAST_LATENCY_S))
    on_second_s = second_gps_s - earliest_gps_s
    latency_s = on_second_s if on_second_s <= _LIKELY_LATENCY_S else USUAL_LATENCY_S
    extreme_s = max(abs(other_s - latency_s) for other_s in (_LEAST_LATENCY_S, _MOST_LATENCY_S, on_second_s))
    return earliest_gps_s + latency_s, extreme_s / _SIGMAS_TO_THE_EXTREME
