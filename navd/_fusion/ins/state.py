"""The records that the INS's modules share. Only they write them."""

import numpy as np

TICK_S = 0.1  # how often the covariance moves on and the vehicle's constraints are applied
SMOOTHING_S = 0.03  # of rate and acceleration: takes out vibration, but not the vehicle's own motion

POSE = np.dtype(
    [
        ("time_s", "f8"),  # as the IMU's samples bear it
        ("lat_rad", "f8"),  # the IMU's position once `aligned`; until then the antenna's
        ("lon_rad", "f8"),
        ("height_m", "f8"),
        ("moved_ned_m", "f8", 3),  # the sum of its steps and corrections since it began
        ("ned_from_body", "f8", (3, 3)),  # until `aligned`, from the body to a fixed but unknown frame
        ("rate_radps", "f8", 3),  # this and the next are smoothed a little
        ("acceleration_ned_mps2", "f8", 3),
        # No sample changes the rest by itself.
        ("stamp_offset_s", "f8"),  # the part of TIME_OFFSET that the times of fixes include
        ("aligned", "?"),  # it has a heading
        ("lever_arm_refuted", "?"),  # the antenna is not where the configuration says
        ("vehicle_from_body", "f8", (3, 3)),  # by the mounting that has been learned
        # The Earth at this place
        ("north_radius_m", "f8"),
        ("east_radius_m", "f8"),  # of the parallel of latitude
        ("gravity_mps2", "f8"),
        ("earth_rate_ned_radps", "f8", 3),
        ("transport_rate_ned_radps", "f8", 3),
    ],
    align=True,
)

# Samples integrated over some time
_SUM = np.dtype([("time_s", "f8"), ("force_mps", "f8", 3), ("turn_rad", "f8", 3)], align=True)

IMU = np.dtype(
    [
        ("interval_s", "f8"),  # the usual time between samples
        ("sound_s", "f8"),  # the time of the last that had no fault
        ("last_force_mps2", "f8", 3),  # the previous sample, calibrated
        ("last_rate_radps", "f8", 3),
        ("span", _SUM),  # since the covariance last moved on
        ("tick", _SUM),  # since the last tick
        ("mean_force_mps2", "f8", 3),  # over the last whole tick
        ("mean_rate_radps", "f8", 3),
        ("force_sum_mps", "f8", 3),  # since the start, in the frame of `ned_from_body`
        ("body_force_sum_mps", "f8", 3),  # and in the body's, up to the last tick
        ("carried", "f8", (3, 3)),  # the body by the gyros alone, and for how long they have carried it
        ("carried_s", "f8"),
        ("bridging", "?"),
        ("gap_cause", "i8"),  # of the latest gap that is worth a warning
        ("gap_s", "f8"),
        ("gap_end_s", "f8"),
    ],
    align=True,
)
