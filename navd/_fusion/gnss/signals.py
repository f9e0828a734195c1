"""One epoch as the filter sees it: each signal's direction, and its measured minus predicted values."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.vectors import store
from navd._fusion.gnss.state import MASKED, REJECTED, UNHEALTHY, UNKNOWN_ORBIT
from navd._fusion.ins.antenna import lever_arm_ned_m, point_at
from navd._fusion.kalman.states import CLOCK
from navd._satellites.line_of_sight import NO_EPHEMERIS, USABLE
from navd._satellites.range_model import LOWEST_RAD, NO_RAY, aim, along, site_at
from navd_drivers._records.signals import LIGHT_SPEED_MPS


@kernel
def antenna_at(f: Row, epoch_gps_s: float) -> tuple[Triple, Triple]:
    """Its geodetic position and NED velocity, at the instant that the receiver's clock gave that time."""
    return point_at(f, epoch_gps_s - f.kalman.value[CLOCK] / LIGHT_SPEED_MPS, lever_arm_ned_m(f))


@kernel
def correct_range(signal: Row, error_m: float, uncorrected: float) -> None:
    signal.range_m -= error_m
    signal.uncorrected = uncorrected


@kernel
def predict(f: Row, receiver: Row, lines_of_sight: Table, klobuchar: Floats) -> None:
    """Fill in the signals: two at most for a satellite, and one even if it is unusable."""
    signals = receiver.signals
    antenna, velocity_mps = antenna_at(f, receiver.gps_s)
    site = site_at(receiver.gps_s, antenna, velocity_mps)
    count = 0
    ray = NO_RAY
    for index in range(len(lines_of_sight)):
        seen, rank = lines_of_sight[index], 0
        if count > 0 and signals[count - 1].satellite == seen.satellite:
            if math.isnan(signals[count - 1].range_m) and signals[count - 1].rank == 0:
                count -= 1  # this band may do better
            elif signals[count - 1].rank == 0 and f.settings.second_band:
                rank = 1
            else:
                continue
        if count == len(signals):
            break
        signal = signals[count]
        count += 1
        _begin(signal, seen, rank)
        if seen.availability == NO_EPHEMERIS:
            continue
        ray = ray if ray.satellite == seen.satellite else aim(seen, site, klobuchar)
        path = along(ray, seen)
        store(signal.unit_ned, path.unit_ned)
        signal.azimuth_rad, signal.elevation_rad = path.azimuth_rad, path.elevation_rad
        signal.verdict = MASKED if seen.availability == USABLE else UNHEALTHY
        if seen.availability == USABLE and path.elevation_rad >= max(f.settings.mask_rad, LOWEST_RAD):
            signal.verdict, signal.dispersion = REJECTED, path.dispersion
            signal.range_m, signal.rate_mps = path.range_m, path.rate_mps
            signal.phase_m = path.phase_m + path.ionosphere_m
            receiver.has_second_band |= rank == 1 and math.isfinite(seen.range_m)
    receiver.count = count


@kernel
def _begin(signal: Row, seen: Row, rank: int) -> None:
    signal.satellite, signal.band, signal.rank = seen.satellite, seen.band, rank
    signal.verdict, signal.uncorrected = UNKNOWN_ORBIT, 1.0
    signal.cn0_dbhz, signal.slipped, signal.toe_gps_s = seen.cn0_dbhz, seen.slipped, seen.toe_gps_s
    signal.elevation_rad = signal.azimuth_rad = signal.innovation_m = signal.factor = math.nan
    signal.range_m = signal.rate_mps = signal.phase_m = math.nan
