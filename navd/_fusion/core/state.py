"""The filter's memory. It is one flat record, so kernels take one argument.

An error is the truth minus the estimate. For attitude, true ned_from_body = (I + [error×]) ned_from_body.
"""

import numpy as np

from _navd_kernels.tables import whole_cache_lines
from navd._fusion.integrity.health import HEALTH, MOST_SOURCES

# Where each state sits in `value`, `error` and `covariance`. These have three components each.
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
RANGE_ERROR, RANGE_ERROR_COUNT = CODE_BIAS + CODE_BIAS_COUNT, 116  # a pool, lent to the signals in use
STATE_COUNT = RANGE_ERROR + RANGE_ERROR_COUNT

TICK_S = 0.1  # how often the covariance moves on and the vehicle's constraints are applied
SMOOTHING_S = 0.03  # of rate and acceleration: takes out vibration, but not the vehicle's own motion
NOISE_BANDS = 11
MOST_DEFERRED = 16  # an even number

# For each of the three accelerometers and then the three gyros
_NOISE = np.dtype(
    [
        ("density", "f8", 6),
        ("resting_density", "f8", 6),
        ("speed_mps", "f8"),  # the vehicle's, with its uncertainty
        ("power", "f8", (6, NOISE_BANDS)),
        ("blocks", "i8"),
        ("transform", "f8", (6, 2 * NOISE_BANDS)),  # of the block so far
        ("block_s", "f8"),
        ("slots", "i8"),
        ("slot_sum", "f8", 6),
        ("slot_s", "f8"),
        ("slot_samples", "i8"),
    ],
    align=True,
)

_SETTINGS = [
    ("gyro_noise_rad_rts", "f8"),
    ("accel_noise_mps_rts", "f8"),
    ("gyro_walk_radps_rts", "f8"),
    ("accel_walk_mps2_rts", "f8"),
    ("lever_arm_body_m", "f8", 3),
    ("has_output_arm", "?"),  # fixes describe some other point than the antenna
    ("output_arm_body_m", "f8", 3),
    ("mask_rad", "f8"),
    ("sigma_floor_m", "f8"),  # error that all satellites share for hours, which no state can see
    ("gyro_bias_sigma_radps", "f8"),  # as configured
    ("measure_noise", "?"),
    ("on_wheels", "?"),
    ("use_nhc", "?"),
    ("use_zupt", "?"),
    ("use_odometer", "?"),
]
# These come first, so that the long rows start on cache lines. All but the covariance are scratch.
_MATRICES = [
    ("covariance", "f8", (STATE_COUNT, STATE_COUNT)),
    ("h", "f8", STATE_COUNT),
    ("gain", "f8", STATE_COUNT),
    ("deferred_gains", "f8", (MOST_DEFERRED, STATE_COUNT)),
    ("product", "f8", (MOVING_STATES, STATE_COUNT)),
    ("dynamics", "f8", (MOVING_STATES, INERTIAL_STATES)),
    ("transition", "f8", (MOVING_STATES, INERTIAL_STATES)),
]
_ESTIMATE = [
    ("value", "f8", STATE_COUNT),  # but for position and attitude, which do not add
    ("error", "f8", STATE_COUNT),  # found by updates and not yet applied
    ("deferred", "i8"),  # updates that have yet to reach the covariance
    ("size", "i8"),  # states from here on are unused
    ("time_s", "f8"),  # as the IMU's samples bear it
    ("lat_rad", "f8"),  # the IMU's position once `aligned`; until then the antenna's
    ("lon_rad", "f8"),
    ("height_m", "f8"),
    ("ned_from_body", "f8", (3, 3)),  # until `aligned`, from the body to a fixed but unknown frame
    ("aligned", "?"),
    ("satellites", "i8"),
    ("aided_until_s", "f8"),  # after this, the next epoch is overdue
    ("separation_sigma_m", "f8"),  # a σ for what the snapshot solutions hold against the position
    ("stamp_offset_s", "f8"),  # the part of TIME_OFFSET that the times of fixes include
]
_INTEGRITY = [
    ("health", HEALTH, (MOST_SOURCES,)),
    ("untested_gyros", "u1", 3),  # their biases may yet prove larger than configured
    ("excess_gyro_bias_radps", "f8", 3),  # those that have; else 0
    ("excess_gyro_age_s", "f8"),  # since the latest was found
    ("has_subfilter", "?"),
    ("is_subfilter", "?"),
    ("wheel_aided", "?"),  # these two call for a subfilter
    ("stop_unsure", "?"),
    ("aiding_failed", "?"),  # and this for it to take over
    ("disputed", "?"),  # it took over, and no satellite has yet said that it was right
    ("separation_m", "f8"),  # what the subfilter adds to the bound
    ("unverified_m", "f8"),  # and what earlier ones, and a dispute, have left in it
]
_SCREENING = [
    ("noise", _NOISE),
    ("readings", "f8", (2, 3)),  # the previous sample's raw force and rate
    ("frozen_s", "f8", 2),  # for how long each has not changed, in motion
    ("vibration", "f8", 2),  # the mean square of each one's change between samples
    ("sample_fault", "i8"),  # the previous sample's
    ("sound_s", "f8"),  # the time of the last that had none
    ("bridging", "?"),
    ("gap_cause", "i8"),  # of the latest gap that is worth a warning
    ("gap_s", "f8"),
    ("gap_end_s", "f8"),
]
_BASE = [
    ("solution", "i8"),  # what the latest epoch used: an index into SOLUTIONS
    ("base_gps_s", "f8"),  # the newest base epoch used, or 0
    ("learns_lever_arm", "?"),
    ("lever_arm_refuted", "?"),  # the configured one
]
_EARTH_HERE = [
    ("north_radius_m", "f8"),
    ("east_radius_m", "f8"),  # of the parallel of latitude
    ("gravity_mps2", "f8"),
    ("earth_rate_ned_radps", "f8", 3),
    ("transport_rate_ned_radps", "f8", 3),
]
_MOTION = [
    ("last_force_mps2", "f8", 3),  # the previous sample, corrected
    ("last_rate_radps", "f8", 3),
    ("interval_s", "f8"),  # the usual time between samples
    ("rate_radps", "f8", 3),  # this and the next are smoothed a little
    ("acceleration_ned_mps2", "f8", 3),
    ("force_sum_mps", "f8", 3),  # specific force, integrated in the frame of `ned_from_body`
    ("body_force_sum_mps", "f8", 3),  # and in the body's
    # Sums since the covariance last moved on
    ("span_s", "f8"),
    ("span_force_mps", "f8", 3),
    ("span_turn_rad", "f8", 3),
    # Sums since the last tick
    ("tick_s", "f8"),
    ("tick_force_mps", "f8", 3),
    ("tick_turn_rad", "f8", 3),
    # Means over the last whole tick
    ("mean_force_mps2", "f8", 3),
    ("mean_rate_radps", "f8", 3),
]
_VEHICLE = [
    ("steady_force_mps2", "f8", 3),  # the mean of about the last second
    ("quiet_s", "f8"),  # for how long the IMU has felt no change
    ("slowest_mps", "f8"),  # the least speed, with its uncertainty, in that time
    ("crept_ned_mps", "f8", 3),  # the level acceleration of about the last two seconds of that, summed
    ("still", "?"),
    ("rolling_mps", "f8"),  # how fast it was last known to go, since it stood
    ("moving_until_s", "f8"),  # the satellites or the wheels say that it is not standing
    ("wheel_mps", "f8"),  # NaN once used
    ("wheel_time_s", "f8"),
    ("wheel_silent_s", "f8"),  # time in motion since then
    ("gained_mps", "f8", 16),  # the speed gained in the last 0, 1, 2... ticks
    ("holding", "?"),  # it has stood so long that the published position is pinned
    ("held_ned_m", "f8", 3),  # the published position minus the estimate
]

# Times on the IMU's clock, where 0 means never
SAMPLE_TIMES = ("time_s", "sound_s", "gap_end_s", "moving_until_s", "wheel_time_s")
FILTER = whole_cache_lines(
    [*_MATRICES, *_ESTIMATE, *_SETTINGS, *_BASE, *_INTEGRITY, *_SCREENING, *_EARTH_HERE, *_MOTION, *_VEHICLE]
)
MATRIX_BYTES = np.dtype(_MATRICES).itemsize
