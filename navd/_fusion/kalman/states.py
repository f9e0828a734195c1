"""Where each state sits in the filter's `value`, `error` and `covariance`.

An error is the truth minus the estimate. For attitude, true ned_from_body = (I + [error×]) ned_from_body.
"""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Triple
from navd._frames.vectors import Vector

# These have three components each.
POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE = range(0, 21, 3)
MOVING_STATES = GYRO_BIAS  # those before it change with every IMU sample
INERTIAL_STATES = ACCEL_SCALE + 3  # those before it drive that change
HEADING = ATTITUDE + 2

MOUNTING_PITCH, MOUNTING_YAW, AXLE_OFFSET, ODOMETER_SCALE, ODOMETER_DELAY = range(21, 26)
TIME_OFFSET = 26  # GPS time minus the time that the IMU's samples bear
GAP_TURN_RATE, GAP_ACCELERATION = 27, 28  # the vehicle's, while no sample measures them
CLOCK, DRIFT = 29, 30  # the receiver's, in m and m/s
JITTER = 31  # the white noise on its frequency, which all of an epoch's Dopplers share
PREVIOUS_POSITION, PREVIOUS_CLOCK = 32, 35  # the last epoch's errors, which differenced phase also sees
# These two have three components each, and no variance without a base station's carrier phase.
LEVER_ARM = PREVIOUS_CLOCK + 1  # what the configured one lacks
ANCHOR = LEVER_ARM + 3  # the antenna's error when the ambiguities were last updated, on which they depend
CODE_BIAS, CODE_BIAS_COUNT = ANCHOR + 3, 10  # one for each system and band in use
# Aiding sources reserve the first of these, and the rest are lent to the signals in use for their errors.
POOL, POOL_SIZE = CODE_BIAS + CODE_BIAS_COUNT, 116
STATE_COUNT = POOL + POOL_SIZE  # a multiple of 8: rows are whole cache lines, and are updated in pairs


@kernel
def triple(states: Floats, first: int) -> Triple:
    return states[first], states[first + 1], states[first + 2]


@kernel
def put(states: Floats, first: int, v: Vector) -> None:
    states[first], states[first + 1], states[first + 2] = v[0], v[1], v[2]


@kernel
def clear(row: Floats) -> None:
    for i in range(len(row)):
        row[i] = 0.0
