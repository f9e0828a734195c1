"""The messages of the feed. An unknown value is None. Later releases may add keys and words."""

from msgspec import Struct, field


class _Message(Struct, tag_field="class", kw_only=True, frozen=True):
    pass


class Fix(_Message, tag="FIX", kw_only=True, frozen=True):
    """The output point's position and velocity, and the attitude that `output.attitude` chooses."""

    gps_week: int
    gps_tow_s: float
    status: str  # aligning, fused, degraded, coasting or gnss_only
    lat_deg: float
    lon_deg: float
    height_m: float  # above the WGS 84 ellipsoid
    vn_mps: float | None
    ve_mps: float | None
    vd_mps: float | None
    roll_deg: float | None
    pitch_deg: float | None
    yaw_deg: float | None
    sigma_n_m: float
    sigma_e_m: float
    sigma_d_m: float
    hpl_m: float
    satellites: int
    vpl_m: float | None = None
    solution: str = "single"  # or differential, float or fixed
    correction_age_s: float | None = None
    # The rest come only with `output.detail = "full"`.
    unix_s: float | None = None
    height_msl_m: float | None = None
    roll_rate_degps: float | None = None
    pitch_rate_degps: float | None = None
    yaw_rate_degps: float | None = None
    af_mps2: float | None = None
    ar_mps2: float | None = None
    ad_mps2: float | None = None
    sigma_vn_mps: float | None = None
    sigma_ve_mps: float | None = None
    sigma_vd_mps: float | None = None
    sigma_roll_deg: float | None = None
    sigma_pitch_deg: float | None = None
    sigma_yaw_deg: float | None = None
    cov_ne_m2: float | None = None
    cov_nd_m2: float | None = None
    cov_ed_m2: float | None = None
    # A pose that never jumps, in a frame that drifts: z is up, and yaw grows anticlockwise from x.
    odom_x_m: float | None = None
    odom_y_m: float | None = None
    odom_z_m: float | None = None
    odom_yaw_deg: float | None = None
    resets: int | None = None  # it grows when the best position or heading starts again, or leaps


class Notice(Struct, frozen=True):
    """Something that a person should know. `code` is for programs; `message` gives the cause and the cure."""

    code: str
    message: str


class Sensor(Struct, kw_only=True, frozen=True):
    state: str  # ok, silent, garbled (bytes but no records), missing (the port will not open) or unused
    rate_hz: float | None = None  # epochs, samples or reports
    age_s: float | None = None  # since the last of them
    frames: int = 0
    damaged: int = 0
    skipped_bytes: int = 0
    withheld: int = 0


class Health(Struct, frozen=True):
    """What the filter makes of one source of information."""

    source: str  # imu, ranges, doppler, phase, corrections, zupt, nhc, odometer, fixes or an aiding source
    verdict: str  # used, deweighted, dropped or unused
    innovation: float | None = None  # measured minus predicted, in m or m/s
    test_ratio: float | None = None  # above 1, the latest test failed


class Status(_Message, tag="STATUS", kw_only=True, frozen=True):
    """Sent once a second, whether or not there is a position."""

    status: str  # that of the current fix, or `waiting` when there is none
    waiting_for: str | None = None
    mode: str
    gps_week: int | None = None
    gps_tow_s: float | None = None
    leap_seconds: int | None = None
    time_source: str  # none, imu, pulse, holdover or arrival
    time_sigma_s: float | None = None
    time_offset_s: float | None = None  # the filter's correction to the IMU's time
    oscillator: str  # the clock model in use, which may be worse than the one configured
    clock_locked: bool | None = None
    clock_phase_s: float | None = None
    gnss: Sensor
    imu: Sensor
    clock: Sensor
    ephemerides: int = 0
    gyro_bias_deg_hr: tuple[float, float, float] | None = None
    accel_bias_mg: tuple[float, float, float] | None = None
    mounting_pitch_deg: float | None = None
    mounting_yaw_deg: float | None = None
    odometer_scale: float | None = None
    warnings: tuple[Notice, ...] = ()
    health: tuple[Health, ...] = ()
    gyro_noise_deg_rthr: float | None = None  # as measured, on the noisiest axis
    accel_noise_mps_rthr: float | None = None
    corrections: Sensor = Sensor(state="unused")
    aiding: dict[str, Sensor] = field(default_factory=dict)  # by name
    attitude: str = "imu"  # whose the fixes give, by `output.attitude`


class Satellite(Struct, kw_only=True, frozen=True):
    name: str  # as in RINEX: G05, R11, E24, C08, J02
    elevation_deg: float | None
    azimuth_deg: float | None
    cn0_dbhz: float | None
    innovation_m: float | None  # measured minus predicted range
    adaptive_factor: float | None
    verdict: str  # used, deweighted, rejected, masked, unhealthy or no_ephemeris


class Sky(_Message, tag="SKY", kw_only=True, frozen=True):
    """What the filter made of each satellite in the latest epoch."""

    gps_week: int
    gps_tow_s: float
    pdop: float | None
    hdop: float | None
    vdop: float | None
    satellites: tuple[Satellite, ...]
