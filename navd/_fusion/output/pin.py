"""Reflections and rising satellites sway the estimate of a parked car, but the car itself stays put.

So the published position does too, unless the estimate leaves it far behind. It rejoins as the car moves.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, load, norm, scale, store
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.ins.rest import PARKED_S
from navd._fusion.kalman.ledger import PINNED, restate

_HOLD_M, _REJOIN_M = 6.0, 5.0

PIN = np.dtype(
    [
        ("holding", "?"),
        ("offset_ned_m", "f8", 3),  # the published position minus the estimate, when last followed
        ("moved_ned_m", "f8", 3),  # the pose's, at that time
    ],
    align=True,
)


@kernel
def pin_offset_ned_m(f: Row, pin: Row) -> Triple:
    """The published position minus the estimate."""
    if not (pin.holding and f.rest.still):
        return load(pin.offset_ned_m)
    return add(load(pin.offset_ned_m), add(load(f.pose.moved_ned_m), load(pin.moved_ned_m), -1.0), -1.0)


@kernel
def follow_pin(f: Row, pin: Row, ledger: Row, dt_s: float) -> None:
    """After each tick and each epoch."""
    north_m, east_m, down_m = offset_m = pin_offset_ned_m(f, pin)
    if north_m**2 + east_m**2 + (0.5 * down_m) ** 2 > _HOLD_M**2:
        offset_m = (0.0, 0.0, 0.0)
    elif not f.rest.still:
        offset_m = scale(offset_m, math.exp(-level_speed_mps(f) * dt_s / _REJOIN_M))
    pin.holding = f.rest.still and (f.rest.quiet_s > PARKED_S or norm(offset_m) > 0.1)
    store(pin.offset_ned_m, offset_m)
    store(pin.moved_ned_m, load(f.pose.moved_ned_m))
    restate(ledger, PINNED, 0.5 * norm(offset_m))


def release_pin(pin: Row, ledger: Row) -> None:
    """The estimate has become the better of the two."""
    pin.offset_ned_m, pin.holding = 0.0, False
    restate(ledger, PINNED, 0.0)
