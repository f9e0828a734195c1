"""What `navd inspect` finds. This is also its JSON, so keys may only be added; an unknown one is left out."""

from msgspec import Struct

from _navd_kernels.tables import Triple
from navd._model.messages import Notice
from navd_drivers._records import Counts


class _Findings(Struct, kw_only=True, frozen=True, omit_defaults=True):
    pass


class Timing(_Findings, kw_only=True, frozen=True):
    span_s: float
    rate_hz: float | None = None
    gaps: int  # intervals over 1.5 times the usual one
    longest_gap_s: float | None = None
    reversals: int  # times that did not rise
    gps_week: int | None = None  # of the start
    gps_tow_s: float | None = None


class Constellation(_Findings, kw_only=True, frozen=True):
    tracked: list[str]
    bands: list[str]
    cn0_dbhz: float | None = None  # the mean
    ephemerides: list[str]
    unhealthy: list[str]


class Position(_Findings, kw_only=True, frozen=True):
    lat_deg: float
    lon_deg: float
    height_m: float
    fixes: int
    tried: int  # a long file's epochs are thinned
    scatter_m: float  # the median distance of the fixes from their median
    residual_rms_m: float  # the median


class Gnss(_Findings, kw_only=True, frozen=True):
    counts: Counts
    timing: Timing | None = None
    satellites_per_epoch: tuple[int, int, int] | None = None  # least, median and most
    systems: dict[str, Constellation]
    doppler_fraction: float | None = None  # of the signals
    phase_fraction: float | None = None
    slips: int
    ionosphere: bool
    leap_seconds: int | None = None
    position: Position | None = None


class Imu(_Findings, kw_only=True, frozen=True):
    counts: Counts
    timing: Timing | None = None
    mean_force_mps2: Triple | None = None  # sensor axes
    peak_rate_radps: Triple | None = None
    wheel_speeds: int
    pulses: int
    restarts: int
    faults: list[str]


class Clock(_Findings, kw_only=True, frozen=True):
    counts: Counts
    reports: int
    locked: int
    alarms: list[str]


class Kind(_Findings, kw_only=True, frozen=True):
    count: int
    undated: int  # of those
    timing: Timing | None = None


class Measurements(_Findings, kw_only=True, frozen=True):
    counts: Counts
    kinds: dict[str, Kind]
    solutions: dict[str, int]
    lat_deg: float | None = None  # these four are the first that were given
    lon_deg: float | None = None
    height_m: float | None = None
    yaw_deg: float | None = None
    top_speed_mps: float | None = None


class Capture(_Findings, kw_only=True, frozen=True):
    run: str
    part: int
    span_s: float
    damaged_bytes: int
    torn_bytes: int


class BagTopic(_Findings, kw_only=True, frozen=True):
    name: str
    type: str
    messages: int
    rate_hz: float | None = None
    option: str | None = None  # of replay, which would take it: gnss, imu or aid
    gives: str | None = None


class Inspection(_Findings, kw_only=True, frozen=True):
    file: str
    format: str
    epochs: int | None = None  # with those that could not be dated
    position_ecef_m: Triple | None = None
    base_ecef_m: Triple | None = None  # the antenna, as the file states it
    samples: int | None = None
    events: int | None = None  # marks, such as a camera's
    event_inputs: dict[str, int] | None = None  # how many of them came on each
    gnss: Gnss | None = None
    imu: Imu | None = None
    clock: Clock | None = None
    capture: Capture | None = None
    topics: list[BagTopic] | None = None
    measurements: Measurements | None = None  # of a capture or a bag, the receiver's own fixes
    aiding: dict[str, Measurements] | None = None  # a capture's sources by name, or a bag's by topic
    notes: list[Notice]
