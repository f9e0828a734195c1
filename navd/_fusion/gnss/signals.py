"""One epoch as the filter sees it: each signal's direction, and its measured minus predicted values."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import load, rotate, store, unrotate
from navd._fusion.gnss.state import MASKED, REJECTED, UNHEALTHY, UNKNOWN_ORBIT
from navd._fusion.ins.antenna import lever_arm_ned_m, point_at
from navd._fusion.kalman.states import CLOCK
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import L1_HZ, NO_EPHEMERIS, USABLE, azimuth_elevation_rad, geometry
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
    (lat_rad, lon_rad, height_m), velocity_mps = antenna_at(f, receiver.gps_s)
    to_ned = ned_from_ecef(lat_rad, lon_rad)
    position_ecef_m, velocity_ecef_mps = to_ecef(lat_rad, lon_rad, height_m), unrotate(to_ned, velocity_mps)
    count = 0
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
        range_m, rate_mps, unit_ecef = geometry(seen, position_ecef_m, velocity_ecef_mps)
        store(signal.unit_ned, rotate(to_ned, unit_ecef))
        azimuth_rad, elevation_rad = azimuth_elevation_rad(load(signal.unit_ned))
        signal.azimuth_rad, signal.elevation_rad = azimuth_rad, elevation_rad
        signal.verdict = MASKED if seen.availability == USABLE else UNHEALTHY
        if seen.availability != USABLE or not elevation_rad >= max(f.settings.mask_rad, 0.02):
            continue
        dispersion = (L1_HZ / seen.carrier_hz) ** 2
        ionosphere_m = klobuchar_m(klobuchar, receiver.gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
        range_m += troposphere_m(lat_rad, height_m, elevation_rad)
        signal.verdict, signal.dispersion = REJECTED, dispersion
        receiver.has_second_band |= rank == 1 and math.isfinite(seen.range_m)
        signal.range_m = seen.range_m - range_m - dispersion * ionosphere_m
        signal.phase_m = seen.phase_m - range_m + dispersion * ionosphere_m
        signal.rate_mps = seen.range_rate_mps - rate_mps
    receiver.count = count


@kernel
def _begin(signal: Row, seen: Row, rank: int) -> None:
    signal.satellite, signal.band, signal.rank = seen.satellite, seen.band, rank
    signal.verdict, signal.uncorrected = UNKNOWN_ORBIT, 1.0
    signal.cn0_dbhz, signal.slipped, signal.toe_gps_s = seen.cn0_dbhz, seen.slipped, seen.toe_gps_s
    signal.elevation_rad = signal.azimuth_rad = signal.innovation_m = signal.factor = math.nan
    signal.range_m = signal.rate_mps = signal.phase_m = math.nan
