"""What one IMU sample does to the INS, whether it is sound, faulty or late."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, load, scale, store, turn
from navd._fusion.ins.bridge import bridge
from navd._fusion.ins.error_propagation import clear_sum, propagate_errors
from navd._fusion.ins.mechanisation import integrate
from navd._fusion.ins.noise import finish_block, measure_noise
from navd._fusion.ins.pose import correct_about_heading, refresh_earth
from navd._fusion.ins.rest import SURELY_SLOW
from navd._fusion.ins.screening import MISSING, SOUND, SPIKE, allow_for_unseen, screen
from navd._fusion.ins.state import TICK_S
from navd._fusion.kalman.states import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE, triple

_SHORT_GAP_S = 0.11  # up to this, the neighbouring samples say more than a model of the vehicle does
_LATE = 1.7  # intervals, after which a sample is missing


@kernel
def _calibrated(k: Row, reading: Floats, bias: int, scale_error: int) -> Triple:
    x, y, z = add(load(reading), triple(k.value, bias), -1.0)
    errors = triple(k.value, scale_error)
    return x / (1.0 + errors[0]), y / (1.0 + errors[1]), z / (1.0 + errors[2])


@kernel
def _accumulate(total: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> None:
    total.time_s += dt_s
    store(total.force_mps, add(load(total.force_mps), force_mps2, dt_s))
    store(total.turn_rad, add(load(total.turn_rad), rate_radps, dt_s))


@kernel
def is_long_gap(imu: Row, time_s: float) -> bool:
    """Whether the last sound sample is so far before this time that the gap must be bridged."""
    return bool(time_s - imu.sound_s > _SHORT_GAP_S + imu.interval_s)


@kernel
def take_sample(f: Row, sample: Row) -> bool:
    """True if it completes a tick. The caller then aids the filter, and calls `end_tick`."""
    pose, imu = f.pose, f.imu
    force_mps2 = _calibrated(f.kalman, sample.force_mps2, ACCEL_BIAS, ACCEL_SCALE)
    rate_radps = _calibrated(f.kalman, sample.rate_radps, GYRO_BIAS, GYRO_SCALE)
    last_force_mps2, last_rate_radps = load(imu.last_force_mps2), load(imu.last_rate_radps)
    dt_s, fault = sample.time_s - pose.time_s, screen(f, sample, force_mps2, rate_radps)
    unseen_s, is_long = sample.time_s - imu.sound_s, is_long_gap(imu, sample.time_s)
    is_run = fault > SPIKE and unseen_s > _LATE * imu.interval_s  # one could be a pothole
    if is_run or (is_long and dt_s > _LATE * imu.interval_s):
        imu.gap_cause, imu.gap_s, imu.gap_end_s = fault if fault > SPIKE else MISSING, unseen_s, sample.time_s

    imu.interval_s += 0.05 * (min(dt_s, 2.0 * imu.interval_s) - imu.interval_s)
    if is_long:
        bridge(f, sample.time_s if fault != SOUND else max(sample.time_s - imu.interval_s, pose.time_s))
        if fault != SOUND:
            return False
        dt_s = sample.time_s - pose.time_s
    elif fault != SOUND:
        allow_for_unseen(f, dt_s, unseen_s)
        force_mps2, rate_radps = last_force_mps2, last_rate_radps
    elif dt_s > _LATE * imu.interval_s:
        allow_for_unseen(f, dt_s - imu.interval_s, dt_s - imu.interval_s)
        force_mps2 = scale(add(force_mps2, last_force_mps2), 0.5)
        rate_radps = scale(add(rate_radps, last_rate_radps), 0.5)
    pose.time_s = sample.time_s
    if fault == SOUND:
        imu.sound_s = sample.time_s
    if f.settings.measured_noise and measure_noise(f.noise, force_mps2, rate_radps, dt_s):
        finish_block(f.noise, f.rest.speed_mps, f.rest.grade == SURELY_SLOW)
    integrate(f, force_mps2, rate_radps, dt_s)

    _accumulate(imu.span, force_mps2, rate_radps, dt_s)
    _accumulate(imu.tick, force_mps2, rate_radps, dt_s)
    if imu.tick.time_s < TICK_S - 0.001:
        return False
    propagate_errors(f)
    store(imu.mean_force_mps2, scale(load(imu.tick.force_mps), 1.0 / imu.tick.time_s))
    store(imu.mean_rate_radps, scale(load(imu.tick.turn_rad), 1.0 / imu.tick.time_s))
    return True


@kernel
def end_tick(f: Row) -> None:
    correct_about_heading(f)
    refresh_earth(f)
    store(f.imu.body_force_sum_mps, add(load(f.imu.body_force_sum_mps), load(f.imu.tick.force_mps)))
    if not f.rest.still:
        f.imu.carried_s += f.imu.tick.time_s
        for axis in range(3):
            store(f.imu.carried[axis], turn(load(f.imu.carried[axis]), scale(f.imu.tick.turn_rad, -1.0)))
    clear_sum(f.imu.tick)
