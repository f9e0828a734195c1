"""The records of the aiding sources. Only the modules of this folder write them.

An aid is one kind of measurement from one source. The inbox holds its set-up and its latest readings, which a
rewind leaves as they are, and each filter has its own record of what it has made of them.
"""

import numpy as np

from navd._fusion.kalman.health import HEALTH

KINDS = ("position", "velocity", "heading", "speed", "odometry")
POSITION_AID, VELOCITY_AID, HEADING_AID, SPEED_AID, ODOMETRY_AID = range(len(KINDS))

AID_COUNT = 16
# A tick uses an aid's newest reading, so closer ones add nothing. This many outlast the longest rewind.
CLOSEST_READINGS_S, KEPT_READINGS = 0.02, 256

READING = np.dtype(
    [
        ("time_s", "f8"),  # less the configured delay
        ("value", "f8", 3),  # each kind says what these are. NaN if not measured
        ("sigma", "f8", 3),
        ("solution", "i8"),  # of a position
        ("span_s", "f8"),  # of a step of odometry, and how far to the right it turned
        ("turn_rad", "f8"),
    ],
    align=True,
)

SETUP = np.dtype(
    [
        ("number", "i8"),
        ("kind", "i8"),
        ("withheld_s", "f8", 2),  # from when and until when hindsight shows it to be at fault
        ("in_samples", "?"),  # it is the wheel speed in the IMU's stream, and bears the IMU's time
        ("at_antenna", "?"),  # or else at this lever arm
        ("lever_arm_m", "f8", 3),
        ("yaw_offset_rad", "f8"),
        ("written", "i8"),  # readings so far; the nth is kept at n % KEPT_READINGS
        ("readings", READING, (KEPT_READINGS,)),
    ],
    align=True,
)

INBOX = np.dtype([("count", "i8"), ("setups", SETUP, (AID_COUNT,))], align=True)

AID = np.dtype(
    [
        ("health", HEALTH),
        ("first", "i8"),  # of its states, whose last is its delay; 0 until it has them
        ("delay", "i8"),
        ("is_begun", "?"),  # they have had their prior
        ("has_reading", "?"),  # in this tick
        ("reading", READING),
        ("interval_s", "f8"),  # between that and the one before
        ("silent_s", "f8"),  # time in motion since then
        ("late_s", "f8"),  # for how long its readings have come too late for the trail
        ("noise_ratio", "f8"),  # the variance that its readings have shown, against what they state
        ("measured_s", "f8"),
        ("last_misfit", "f8", 3),
        ("least_mps", "f8"),  # that a speed has read, other than zero: many read zero at a crawl
        (
            "path_m",
            "f8",
            3,
        ),  # this and the next are what a wheel counts before there is a heading: see Rolled
        ("run_m", "f8"),
        ("is_backing", "?"),  # when it last rolled, with no heading
        ("is_signed", "?"),
        ("proved_m", "f8"),  # driven while a heading agreed
        ("found_offset_rad", "f8"),  # how far that is from its configured offset, beyond what its state holds
        ("error_sigma_m", "f8"),  # this and the next are what a position's slow error belongs to
        ("solution", "i8"),
    ],
    align=True,
)
