"""What the kinds of aid share: taking a reading, its time and place, and the states that it needs."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row
from navd._fusion.aiding.state import CLOSEST_READINGS_S, KEPT_READINGS
from navd._fusion.aiding.trail import look_back
from navd._fusion.ins.antenna import lever_arm_ned_m
from navd._fusion.ins.calibration import ODOMETER_DELAY_SIGMA_S, ODOMETER_SCALE_SIGMA
from navd._fusion.ins.mounting import to_ned
from navd._fusion.kalman.covariance import reserve, reset
from navd._fusion.kalman.health import GATE_SIGMAS
from navd._fusion.kalman.residuals import note_residual
from navd._fusion.kalman.states import ODOMETER_DELAY, ODOMETER_SCALE, TIME_OFFSET

# For each kind, the σ of its states at first. The last is its delay.
_PRIORS = np.array(
    [
        (0.0, 0.0, 0.0, 0.1, math.nan, math.nan),  # a position's slow error takes its σ from each reading
        (0.3, math.nan, math.nan, math.nan, math.nan, math.nan),  # a receiver smooths its velocity
        (math.radians(2.0), 0.1, math.nan, math.nan, math.nan, math.nan),
        (ODOMETER_SCALE_SIGMA, ODOMETER_DELAY_SIGMA_S, math.nan, math.nan, math.nan, math.nan),
        (ODOMETER_SCALE_SIGMA, math.radians(2.0), math.radians(2.0), 1.0, math.radians(0.1), 0.2),
    ]
)
_UNPROVED = (4.0, 9.0, 9.0, 1.0, 1.0)  # its noise ratio, until that has been measured
_MEAN_SIGMAS = math.sqrt(2.0 / math.pi)  # of a Gaussian's size. Squares would let a few outliers decide
_EARLIEST_S = 0.5
_MEASURING_S, _FIRST_MEASURING_S = 20.0, 4.0


@kernel
def age_s(f: Row, aid: Row, setup: Row, time_s: float) -> float:
    """How long ago a reading that bears this time was true."""
    offset_s = 0.0 if setup.in_samples else f.kalman.value[TIME_OFFSET]
    return float(f.pose.time_s - time_s + offset_s + (f.kalman.value[aid.delay] if aid.first else 0.0))


@kernel
def take_reading(f: Row, aid: Row, setup: Row) -> None:
    """The newest in the inbox whose time has come, unless the filter has had it."""
    for number in range(setup.written - 1, max(setup.written - KEPT_READINGS, 0) - 1, -1):
        reading = setup.readings[number % KEPT_READINGS]
        if reading.time_s <= aid.reading.time_s:
            return
        if reading.time_s <= f.pose.time_s + f.kalman.value[TIME_OFFSET]:
            aid.interval_s, aid.reading, aid.has_reading = reading.time_s - aid.reading.time_s, reading, True
            return


@kernel
def begin_states(f: Row, aid: Row, setup: Row) -> None:
    """Those of the wheel speed in the IMU's stream are part of the calibration that is saved."""
    if setup.in_samples:
        aid.first, aid.delay = ODOMETER_SCALE, ODOMETER_DELAY
    elif not aid.is_begun:
        sigmas, count = _PRIORS[setup.kind], 0
        while count < len(sigmas) and not math.isnan(sigmas[count]):
            count += 1
        aid.first = aid.first or reserve(f.kalman, count)
        aid.delay, aid.is_begun, aid.error_sigma_m = aid.first + count - 1, True, 0.0
        aid.noise_ratio = aid.noise_ratio or _UNPROVED[setup.kind]
        for state in range(count):
            reset(f.kalman, aid.first + state, 0.0, sigmas[state])
    if f.kalman.value[aid.delay] < -_EARLIEST_S:  # no reading foretells the motion, so this hides some fault
        reset(f.kalman, aid.delay, 0.0, 0.25 * _EARLIEST_S)


@kernel
def look_at_reading(f: Row, aid: Row, setup: Row, before_s: float) -> None:
    """`look_back` at the aid's own point, this long before its reading was true."""
    arm_ned_m = (
        to_ned(f, setup.lever_arm_m) if f.pose.aligned and not setup.at_antenna else lever_arm_ned_m(f)
    )
    look_back(f, age_s(f, aid, setup, aid.reading.time_s) + before_s, arm_ned_m)


@kernel
def see_delay(f: Row, aid: Row, setup: Row, h: Floats, rate: float) -> None:
    """Make `h` see the errors in time, for a value that changes at this rate."""
    if f.pose.aligned:
        h[aid.delay], h[TIME_OFFSET] = -rate, 0.0 if setup.in_samples else -rate


@kernel
def repeats(aid: Row, lasting_s: float) -> float:
    """How many readings share an error that lasts so long. Each is worth that much less."""
    return max(lasting_s / max(aid.interval_s, CLOSEST_READINGS_S), 1.0)


@kernel
def measure_scatter(f: Row, aid: Row) -> None:
    """Learn from the weighed rows how much noisier the source is than it says.

    A fault repeats its misfit and noise does not, so beyond the gate only a change counts. A standstill
    flatters a receiver, and cannot lower the ratio.
    """
    rows, dt_s, score, share = f.rows, min(aid.interval_s, 1.0), 0.0, 0.0
    for row in range(rows.count):
        sigmas = abs(rows.misfit[row]) / rows.sigma[row]
        if sigmas > GATE_SIGMAS:
            sigmas = min(abs(rows.misfit[row] - aid.last_misfit[row]) / rows.sigma[row], GATE_SIGMAS)
        share = min(rows.variance[row] / rows.sigma[row] ** 2, 1.0)  # else the misfit is the filter's own
        score += 2.0 * (sigmas / _MEAN_SIGMAS - 1.0) * share / rows.count
        aid.last_misfit[row] = rows.misfit[row]
    if score > 0.0 or not f.rest.still:
        aid.measured_s = min(max(aid.measured_s + share**2 * dt_s, _FIRST_MEASURING_S), _MEASURING_S)
        aid.noise_ratio = max(aid.noise_ratio * math.exp(score * dt_s / aid.measured_s), 1.0)


@kernel
def note_rows(f: Row, aid: Row, setup: Row, first_part: int) -> None:
    for row in range(f.rows.count if f.kalman.residuals.address else 0):
        whose = aid.reading.time_s, float(setup.number), float(first_part + row), 0.0, 0.0
        note_residual(f.kalman, f.rows, row, whose)
