"""Beginning the receiver's states, and giving up what the ranges have taught."""

from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import forget, reset
from navd._fusion.kalman.slots import take_back
from navd._fusion.kalman.states import CLOCK, CODE_BIAS, DRIFT, POSITION, PREVIOUS_CLOCK, PREVIOUS_POSITION
from navd._satellites.single_point import PointFix

UNKNOWN_POSITION_M, _UNKNOWN_DRIFT_MPS = 100.0, 1500.0  # a crystal, 5 ppm out


def fix_sigma_m(fix: PointFix) -> float:
    """It is only a place to linearise at: its epoch is yet to be applied."""
    return UNKNOWN_POSITION_M + fix.pdop * fix.residual_rms_m


def start_clock(k: Row, receiver: Row, fix: PointFix, gps_s: float) -> None:
    reset(k, CLOCK, fix.clock_m, fix_sigma_m(fix))
    reset(k, DRIFT, 0.0, _UNKNOWN_DRIFT_MPS)
    receiver.fused_gps_s = gps_s
    receiver.gps_s, receiver.revised_ned_m, receiver.steps_sigma_m = gps_s - 1e-3, 0.0, 0.0


def forget_ranges(k: Row, receiver: Row, sigma_m: float) -> None:
    """Forget the position, and all that was learned from ranges while it was believed."""
    forget(k, POSITION, sigma_m, sigma_m, sigma_m)
    forget(k, PREVIOUS_POSITION, sigma_m, sigma_m, sigma_m)
    for clock in (CLOCK, PREVIOUS_CLOCK):
        reset(k, clock, k.value[clock] + k.value[CODE_BIAS], float(sigma_m))
    take_back(k, receiver.slots, CODE_BIAS)
    receiver.ranges_forgotten = True
