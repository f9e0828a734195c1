"""Snapshots of signals that put the antenna far from the filter's position, as a spoofer's may.

The lines of sight differ there. At 2 km that moves each Doppler by up to 0.4 m/s, and at 20 km each range by
up to 10 m, so that signals which agree perfectly would seem to agree on nothing.
"""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import to_geodetic
from navd._frames.vectors import add, dot, norm, rotate, scale, store, unrotate
from navd._fusion.gnss.raim import FEWEST_AGREEING, fit_snapshot, gather_snapshot
from navd._fusion.gnss.signals import antenna_at
from navd._fusion.kalman.states import POSITION, VELOCITY, triple
from navd._satellites.range_model import Path, Site, site_at, trace
from navd_drivers._reading.limits import HEIGHTS_M

FAR_M = 2000.0
_PASSES, _SETTLED_M = 6, 100.0


@kernel
def _path(signal: Row, lines_of_sight: Table, site: Site, klobuchar: Floats) -> Path:
    index = 0
    while lines_of_sight[index].satellite != signal.satellite or lines_of_sight[index].band != signal.band:
        index += 1
    return trace(lines_of_sight[index], site, klobuchar)


@kernel
def retake_if_far(f: Row, receiver: Row, lines_of_sight: Table, klobuchar: Floats) -> None:
    """Linearise both snapshots where the ranges put the antenna. They remain offsets from the filter."""
    on_position, on_velocity = receiver.on_position, receiver.on_velocity
    if not (on_position.offset > FAR_M and on_position.count >= FEWEST_AGREEING):
        return
    antenna, velocity_mps = antenna_at(f, receiver.gps_s)
    here = there = site_at(receiver.gps_s, antenna, velocity_mps)
    for _ in range(_PASSES):
        lat_rad, lon_rad, height_m = to_geodetic(
            add(here.ecef_m, unrotate(here.ned_from_ecef, triple(on_position.fit, 0)))
        )
        height_m = min(max(height_m, HEIGHTS_M[0]), HEIGHTS_M[1])
        there = site_at(receiver.gps_s, (lat_rad, lon_rad, height_m), velocity_mps)
        offset_m = rotate(here.ned_from_ecef, add(there.ecef_m, here.ecef_m, -1.0))
        gather_snapshot(f, receiver, receiver.ranges, POSITION, on_position)
        for i in range(on_position.count):
            signal, sigma = receiver.signals[receiver.ranges.signal[on_position.row[i]]], on_position.sigma[i]
            path = _path(signal, lines_of_sight, there, klobuchar)
            slope = scale(rotate(here.ned_from_ecef, unrotate(there.ned_from_ecef, path.unit_ned)), -1.0)
            store(on_position.h[i], scale(slope, 1.0 / sigma))
            on_position.residual[i] += (path.range_m - signal.range_m + dot(slope, offset_m)) / sigma
        fit_snapshot(f, receiver.ranges, POSITION, on_position)
        if norm(add(triple(on_position.fit, 0), offset_m, -1.0)) < _SETTLED_M:
            break

    gather_snapshot(f, receiver, receiver.rates, VELOCITY, on_velocity)
    for i in range(on_velocity.count):
        signal, sigma = receiver.signals[receiver.rates.signal[on_velocity.row[i]]], on_velocity.sigma[i]
        path = _path(signal, lines_of_sight, there, klobuchar)
        store(on_velocity.h[i], scale(path.unit_ned, -1.0 / sigma))
        on_velocity.residual[i] += (path.rate_mps - signal.rate_mps) / sigma
    fit_snapshot(f, receiver.rates, VELOCITY, on_velocity)
