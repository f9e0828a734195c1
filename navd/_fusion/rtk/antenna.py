"""The filter as carrier phase sees it: the antenna's error at the anchor, and its error now.

Those six numbers, in that order, are the antenna's *pair*.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.earth import to_ecef
from navd._fusion.core.kalman import clear, copy_error, correct, explained, project, update
from navd._fusion.core.solution import antenna_at, see_antenna, see_antenna_axis
from navd._fusion.core.state import ANCHOR, CLOCK, PREVIOUS_POSITION
from navd_drivers._records.signals import LIGHT_SPEED_MPS

THEN, NOW = slice(0, 3), slice(3, 6)


@kernel
def locate_antenna(filters: Table, epoch_gps_s: float) -> Triple:
    """In ECEF, at the instant that the receiver's clock gave that time."""
    f = filters[0]
    (lat_rad, lon_rad, height_m), _ = antenna_at(f, epoch_gps_s - f.value[CLOCK] / LIGHT_SPEED_MPS)
    return to_ecef(lat_rad, lon_rad, height_m)


@kernel
def step_variance_m2(filters: Table) -> float:
    """How unsure the antenna's move since the last epoch is, along the worst axis."""
    f, worst = filters[0], 0.0
    for axis in range(3):
        see_antenna_axis(f, f.h, axis)
        f.h[PREVIOUS_POSITION + axis] = -1.0
        worst = max(worst, project(f, f.h))
    return worst


@kernel
def horizontal_sigma_m(filters: Table) -> float:
    f, worst = filters[0], 0.0
    for axis in range(2):
        see_antenna_axis(f, f.h, axis)
        worst = max(worst, project(f, f.h))
    return math.sqrt(worst)


@kernel
def _see_pair(f: Row, weights: Floats) -> float:
    """Make `f.h` see a combination of the pair. Returns the part of it that is known already."""
    clear(f.h)
    see_antenna(f, f.h, (weights[3], weights[4], weights[5]))
    known = 0.0
    for axis in range(3):
        f.h[ANCHOR + axis] = weights[axis]
        known += weights[axis] * f.value[ANCHOR + axis]
    return known


@kernel
def _fill_moments(filters: Table, axes: Floats, mean: Floats, covariance: Floats) -> None:
    f = filters[0]
    for i in range(6):
        mean[i] = _see_pair(f, axes[i]) + explained(f, f.h)
        project(f, f.h)
        for j in range(i + 1):
            _see_pair(f, axes[j])
            total = 0.0
            for state in range(f.size):
                total += f.h[state] * f.gain[state]
            covariance[i, j] = covariance[j, i] = total


def pair_moments(filters: Table) -> tuple[Floats, Floats]:
    """The pair's mean and covariance."""
    mean, covariance = np.empty(6), np.empty((6, 6))
    _fill_moments(filters, np.eye(6), mean, covariance)
    return mean, covariance


@kernel
def observe_pair(filters: Table, rows: Floats) -> None:
    """Update the filter. Each row is six weights and a residual, whitened to a variance of one."""
    f = filters[0]
    for row in range(len(rows)):
        known = _see_pair(f, rows[row])
        update(f, f.h, rows[row, 6] - known, 1.0, np.inf)


@kernel
def move_anchor(filters: Table) -> None:
    """Make the present the anchor, and apply the errors found."""
    f = filters[0]
    for axis in range(3):
        see_antenna_axis(f, f.h, axis)
        copy_error(f, ANCHOR + axis, f.h)
        f.error[ANCHOR + axis] = explained(f, f.h)
    correct(f)


def widen(f: Row, firsts: tuple[int, ...], sigma: float) -> None:
    """Add one and the same unknown vector to each of these triples of states."""
    for row in firsts:
        for column in firsts:
            f["covariance"][row : row + 3, column : column + 3] += sigma**2 * np.eye(3)
