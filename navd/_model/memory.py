"""What one run hands to the next. Saved state and captures both store it, so fields may only be added."""

from msgspec import Struct

from _navd_kernels.tables import Triple
from navd_drivers._records import GlonassEphemeris, Ionosphere, KeplerEphemeris


class Calibration(Struct, kw_only=True, frozen=True):
    """What the filter has learned about the rig."""

    gyro_bias_radps: Triple
    accel_bias_mps2: Triple
    gyro_scale: Triple  # this and the other scales are errors: 0.01 reads 1% high
    accel_scale: Triple
    mounting_pitch_rad: float
    mounting_yaw_rad: float
    axle_offset_m: float
    odometer_scale: float
    odometer_delay_s: float = 0.0


class Pose(Struct, kw_only=True, frozen=True):
    """Where the vehicle stands. There is none while it moves."""

    gps_s: float | None  # None if the time was only the computer's
    antenna_geodetic: Triple  # radians and metres
    ned_from_body: tuple[Triple, Triple, Triple]
    horizontal_sigma_m: float
    vertical_sigma_m: float
    calibration: Calibration  # as it stood, settled or not
    covariance: tuple[tuple[float, ...], ...]  # of the attitude's error in NED, and then the calibration's


class Memory(Struct, kw_only=True, frozen=True):
    calibration: Calibration | None = None
    kepler: tuple[KeplerEphemeris, ...] = ()
    glonass: tuple[GlonassEphemeris, ...] = ()
    ionosphere: Ionosphere | None = None
    leap_seconds: int | None = None
    pose: Pose | None = None
    # When arrival times were zero, by the computer's calendar. The daemon adds it as it starts, so that
    # samples can be timed without satellites.
    arrival_origin_gps_s: float | None = None
