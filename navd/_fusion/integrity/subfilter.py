"""Solution separation in an outage, when no satellite can say whether an aiding source is right.

A slipping wheel or a false stop can lead the filter astray gently enough to pass every test. So a subfilter
runs beside it on the IMU and the NHC alone. The bound covers both answers, and if the aiding is found to be
at fault the subfilter takes over, which undoes it. The next epoch ends the separation.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, Triple
from navd._frames.vectors import add
from navd._fusion.core.kalman import triple
from navd._fusion.core.state import CLOCK, POSITION, VELOCITY
from navd._fusion.integrity.protection_levels import PROTECTION_SIGMAS, major_sigma

_FAULTED_SIGMAS = 3.0  # fewer than for the main filter, since a fault is unlikely to begin with
_BLUNT_MPS = 0.7  # with its velocity less sure than this, the subfilter can no longer test an odometer
_LARGE_CORRECTION_M = 5.0
_VERIFY_S, _VERIFIED_MPS = 5.0, 0.2  # how soon satellites take over from an outage's part of the bound


@kernel
def fork_subfilter(filters: Table) -> None:
    filters[1] = filters[0]
    filters[0].has_subfilter = filters[1].is_subfilter = True
    filters[1].size = CLOCK  # no epoch reaches it, so it needs none of the receiver's states


@kernel
def _separation_m(f: Row, sub: Row) -> Triple:
    north_m, east_m = (
        (sub.lat_rad - f.lat_rad) * f.north_radius_m,
        (sub.lon_rad - f.lon_rad) * f.east_radius_m,
    )
    return north_m, east_m, f.height_m - sub.height_m


@kernel
def _sigma(f: Row, first: int) -> float:
    p = f.covariance
    return major_sigma(p[first, first], p[first + 1, first + 1], p[first, first + 1])


@kernel
def _take_over(filters: Table) -> None:
    """The receiver's states stay the main filter's, but their ties to the others are lost."""
    f, sub = filters[0], filters[1]
    for i in range(CLOCK, f.size):
        sub.value[i] = f.value[i]
        for j in range(f.size):
            sub.covariance[i, j] = sub.covariance[j, i] = f.covariance[i, j] if j >= CLOCK else 0.0
    for source in range(len(f.health)):
        if f.health[source].failing_s > sub.health[source].failing_s:
            sub.health[source] = f.health[source]
    sub.size, sub.is_subfilter, sub.disputed = f.size, False, True
    sub.satellites, sub.aided_until_s, sub.unverified_m = f.satellites, f.aided_until_s, f.unverified_m
    filters[0] = filters[1]


@kernel
def _drop_subfilter(f: Row) -> None:
    f.unverified_m += f.separation_m
    f.has_subfilter, f.separation_m = False, 0.0


@kernel
def compare_subfilter(filters: Table) -> None:
    """After each tick."""
    f, sub = filters[0], filters[1]
    if f.aiding_failed or sub.aiding_failed:
        f.aiding_failed = sub.aiding_failed = False
        if f.satellites == 0 or f.time_s > f.aided_until_s:
            _take_over(filters)
        f.has_subfilter, f.separation_m = False, 0.0
        return
    north_m, east_m, _ = _separation_m(f, sub)
    faulted_m = math.hypot(north_m, east_m) + _FAULTED_SIGMAS * _sigma(sub, POSITION)
    f.separation_m = max(faulted_m - PROTECTION_SIGMAS * _sigma(f, POSITION), 0.0)
    if f.wheel_aided and _sigma(sub, VELOCITY) > _BLUNT_MPS:
        _drop_subfilter(f)


@kernel
def rejoin_subfilter(filters: Table) -> None:
    """Before an epoch: widen the covariance to both answers, so that the satellites can choose."""
    f, sub = filters[0], filters[1]
    if f.has_subfilter and (f.satellites == 0 or f.time_s > f.aided_until_s):
        apart_m = _separation_m(f, sub)
        apart_mps = add(triple(sub.value, VELOCITY), triple(f.value, VELOCITY), -1.0)
        for axis in range(3):
            f.covariance[POSITION + axis, POSITION + axis] += apart_m[axis] ** 2
            f.covariance[VELOCITY + axis, VELOCITY + axis] += apart_mps[axis] ** 2
    _drop_subfilter(f)


@kernel
def note_correction(f: Row) -> None:
    """Before an epoch's errors are applied. One epoch that moves the position far may be the one in error."""
    jump_m = math.hypot(f.error[POSITION], f.error[POSITION + 1])
    if jump_m > _LARGE_CORRECTION_M:
        f.unverified_m = max(f.unverified_m, 0.5 * jump_m)


@kernel
def verify_outage(f: Row, dt_s: float) -> None:
    """After an epoch. With four satellites, their own tests answer for the position."""
    if f.satellites >= 4:
        f.unverified_m = max(f.unverified_m * math.exp(-dt_s / _VERIFY_S) - _VERIFIED_MPS * dt_s, 0.0)
        f.disputed = False
