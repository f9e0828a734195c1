"""States that are lent out from a pool, to whichever signals are in use."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import release, reset
from navd._fusion.kalman.states import STATE_COUNT

_IDLE_S = 300.0  # a state idle for so long is lent again before a new one, to keep the filter small

SLOTS = np.dtype([("owner", "i8", STATE_COUNT), ("used_s", "f8", STATE_COUNT)], align=True)


@kernel
def lend(
    k: Row, slots: Row, pool: tuple[int, int], owner: int, sigma: float, span_s: tuple[float, float]
) -> int:
    """The state that is lent to `owner` (never 0), or else the longest idle; -1 if all are busy.

    `pool` is its first state and their number. `span_s` is the time of the last epoch, and of this one.
    """
    (first, count), (previous_s, now_s) = pool, span_s
    idlest = first
    for state in range(first, first + count):
        if slots.owner[state] == owner:
            slots.used_s[state] = now_s
            return state
        if max(slots.used_s[state], now_s - _IDLE_S) < slots.used_s[idlest]:
            idlest = state
    if slots.used_s[idlest] >= previous_s:  # its owner may yet come in this epoch
        return -1
    slots.owner[idlest], slots.used_s[idlest] = owner, now_s
    reset(k, idlest, 0.0, sigma)
    return idlest


def take_back(k: Row, slots: Row, first: int) -> None:
    """End every loan from this state on."""
    slots.owner[first:] = slots.used_s[first:] = 0
    release(k, min(first, k.used))
