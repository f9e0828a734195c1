"""The filter as carrier phase sees it: the antenna's error at the anchor, and its error now.

Those six numbers, in that order, are the antenna's *pair*.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.earth import to_ecef
from navd._frames.vectors import dot
from navd._fusion.gnss.signals import antenna_at
from navd._fusion.ins.antenna import clone_antenna, see_antenna, see_antenna_axis
from navd._fusion.ins.pose import correct
from navd._fusion.kalman.covariance import (
    explained,
    inflate_along,
    inflate_together,
    project,
    set_error,
    shared,
)
from navd._fusion.kalman.gate import impose, new_row
from navd._fusion.kalman.states import ANCHOR, POSITION, PREVIOUS_POSITION, STATE_COUNT, clear, put, triple

THEN, NOW = slice(0, 3), slice(3, 6)
_AXES = np.eye(6)


@kernel
def locate_antenna(f: Row, epoch_gps_s: float) -> Triple:
    """In ECEF."""
    (lat_rad, lon_rad, height_m), _ = antenna_at(f, epoch_gps_s)
    return to_ecef(lat_rad, lon_rad, height_m)


@kernel
def step_variance_m2(f: Row) -> float:
    """How unsure the antenna's move since the last epoch is, along the worst axis."""
    worst = 0.0
    for axis in range(3):
        see_antenna_axis(f, f.h, axis)
        f.h[PREVIOUS_POSITION + axis] = -1.0
        worst = max(worst, project(f.kalman, f.h))
    return worst


@kernel
def horizontal_sigma_m(f: Row) -> float:
    worst = 0.0
    for axis in range(2):
        see_antenna_axis(f, f.h, axis)
        worst = max(worst, project(f.kalman, f.h))
    return math.sqrt(worst)


@kernel
def _see_pair(f: Row, h: Floats, weights: Floats) -> float:
    """Make `h` see a combination of the pair. Returns the part of it that is known already."""
    clear(h)
    see_antenna(f, h, triple(weights, 3))
    put(h, ANCHOR, triple(weights, 0))
    return dot(triple(weights, 0), triple(f.kalman.value, ANCHOR))


@kernel
def _fill_moments(f: Row, axes: Floats, mean: Floats, covariance: Floats) -> None:
    for i in range(6):
        mean[i] = _see_pair(f, f.h, axes[i]) + explained(f.kalman, f.h)
        project(f.kalman, f.h)
        for j in range(i + 1):
            _see_pair(f, f.h, axes[j])
            covariance[i, j] = covariance[j, i] = shared(f.kalman, f.h)


def pair_moments(f: Row) -> tuple[Floats, Floats]:
    """The pair's mean and covariance."""
    mean, covariance = np.empty(6), np.empty((6, 6))
    _fill_moments(f, _AXES, mean, covariance)
    return mean, covariance


@kernel
def observe_pair(f: Row, whitened: Floats) -> None:
    """Update the filter with a triangle of rows. Each is six weights and a whitened residual."""
    f.rows.count = 0
    for row in range(len(whitened)):
        if whitened[row, row] != 0.0:
            number = new_row(f.rows, whitened[row, 6], 1.0)
            f.rows.residual[number] -= _see_pair(f, f.rows.h[number], whitened[row])
    impose(f.kalman, f.rows)


@kernel
def move_anchor(f: Row) -> None:
    """Make the present the anchor, and apply the errors found."""
    set_error(f.kalman, ANCHOR, clone_antenna(f, ANCHOR))
    correct(f)


def widen_position(f: Row, sigma_m: float) -> None:
    """The place is in doubt, but not the step that led to it."""
    for axis in range(3):
        inflate_together(f.kalman, POSITION + axis, PREVIOUS_POSITION + axis, sigma_m**2)


def widen_frame(f: Row, sigma_m: float) -> None:
    """The same for the whole track since the anchor. No ambiguities may depend on that."""
    effect = np.zeros((STATE_COUNT, 3))
    for first in (POSITION, PREVIOUS_POSITION, ANCHOR):
        effect[first : first + 3] = np.eye(3)
    inflate_along(f.kalman, effect, sigma_m**2)
