"""What every decoder produces and every encoder takes, whatever the device or file. Units are SI."""

from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from _navd_kernels.tables import Table, Triple
from navd_drivers._records.aiding import Measurement

# Receiver

OBSERVATION = np.dtype(
    [
        ("satellite", "i8"),
        ("band", "i8"),
        ("carrier_hz", "f8"),  # NaN for a GLONASS satellite whose channel the source does not give
        ("range_m", "f8"),  # this and the next three have RINEX's signs, and are NaN where missing
        ("phase_cycles", "f8"),
        ("doppler_hz", "f8"),
        ("cn0_dbhz", "f8"),
        ("slipped", "?"),  # the phase may not continue that of the previous epoch
        ("half_cycle", "?"),  # the phase may be out by half a cycle, so its ambiguity is no integer
        ("code", "u1"),  # RINEX's letter for the tracked code, as ord("W") for L2W; 0 if unknown
        ("phase_sigma_cycles", "f4"),  # the receiver's own estimate; 0 if it gives none
    ],
    align=True,
)


@dataclass(slots=True)
class Epoch:
    gps_s: float  # by the receiver's clock
    observations: Table  # OBSERVATION: one row a band, and a satellite's rows together
    station: int | None = None  # its number, where the format has one


@dataclass(frozen=True, slots=True)
class BaseStation:
    """Where a receiver says that it stands."""

    number: int | None
    antenna_ecef_m: Triple  # the antenna's reference point
    approximate: bool = False  # from a RINEX header, which may be metres out
    under_m: float = 0.0  # how far this, if it was configured, is straight below the station's own word


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    """A receiver's answer to a command."""

    accepted: bool
    command: int | None = None  # the driver's number for it, where the answer says which it was


@dataclass(frozen=True, slots=True)
class Event:
    """An edge on an event input, such as a camera's shutter gives."""

    gps_s: float | None  # None if the device did not know the time
    input: str  # as its maker names it
    falling: bool = False  # where the device reports both edges of a pulse


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """A GPS, Galileo, BeiDou or QZSS orbit and clock. Times are GPS time for every system."""

    satellite: int
    issue: int
    healthy: bool
    toe_gps_s: float
    toc_gps_s: float
    af0_s: float
    af1: float
    af2_per_s: float
    group_delay_s: float  # of L1, E1 or B1I, against the clock terms above
    sqrt_a: float
    eccentricity: float
    i0_rad: float
    omega0_rad: float
    omega_rad: float
    m0_rad: float
    delta_n_radps: float
    omega_dot_radps: float
    i_dot_radps: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    fnav: bool = False  # Galileo's F/NAV, whose health is E5a's and whose clock is that of E1 with E5a
    band_delays_s: Triple = (0.0, 0.0, 0.0)  # BeiDou's on B1C, B2I or B2b, and B2a; 0 where unknown


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    satellite: int
    channel: int
    healthy: bool
    toe_gps_s: float
    tau_s: float  # the clock's error is -tau + gamma * elapsed
    gamma: float
    position_ecef_m: Triple
    velocity_ecef_mps: Triple
    acceleration_ecef_mps2: Triple


@dataclass(frozen=True, slots=True)
class Ionosphere:
    """GPS's Klobuchar coefficients, in the units of its interface specification."""

    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


@dataclass(frozen=True, slots=True)
class LeapSeconds:
    gps_minus_utc_s: int
    confirmed: bool = field(default=False, compare=False)  # it rests on more than one message


# IMU. `device_s` is the unit's own clock, with its wraps removed.

IMU_SAMPLE = np.dtype(
    [
        ("time_s", "f8"),  # the end of the interval that the means cover; see ImuSamples.on_gps_time
        ("force_mps2", "f8", 3),  # sensor axes
        ("rate_radps", "f8", 3),
        ("wheel_mps", "f8"),  # the newest wheel speed since the previous sample, or NaN
        ("wheel_age_s", "f8"),  # how long before `time_s` it was measured; infinite if no pulse came
    ],
    align=True,
)


@dataclass(slots=True)
class ImuSamples:
    """A run of healthy, finite samples whose times rise."""

    rows: Table  # IMU_SAMPLE
    on_gps_time: bool = False  # otherwise the times are `device_s`


@dataclass(frozen=True, slots=True)
class ImuTime:
    """The time of day, according to the unit."""

    device_s: float
    gps_s: float | None  # None unless the unit calls both its clock and its date valid
    pulse_locked: bool  # its clock follows a pulse that is present now
    sigma_s: float = 0.0  # of `gps_s`, where the unit does not state it and it had to be inferred


@dataclass(frozen=True, slots=True)
class Pulse:
    """An edge on a sync input."""

    device_s: float
    channel: int = 0  # 0 to 4 for inputs A to E
    clean: bool = True  # no other edge came with it


@dataclass(frozen=True, slots=True)
class ImuHealth:
    faults: tuple[str, ...]  # in words; empty when all is well
    saturated: bool = False  # the unit says that its serial output is overloaded
    unreadable: str = ""  # why its output cannot be read as it is configured, with the cure
    saturated_ports: tuple[str, ...] = ()  # their names, where it has several


@dataclass(frozen=True, slots=True)
class ImuRestart:
    """`device_s` has jumped, so whatever was known about that clock is void."""


@dataclass(frozen=True, slots=True)
class TunnelledBytes:
    """Receiver output that came through the IMU's port."""

    data: bytes


# Atomic clock


@dataclass(frozen=True, slots=True)
class ClockTelemetry:
    locked: bool
    stage: str
    alarms: tuple[str, ...]
    phase_s: float | None  # its pulse against the reference pulse, when it measures that
    disciplined: bool


Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris
Broadcast: TypeAlias = Ephemeris | Ionosphere | LeapSeconds
GnssRecord: TypeAlias = Epoch | Broadcast | BaseStation | Acknowledgement
ImuRecord: TypeAlias = ImuSamples | ImuTime | Pulse | ImuHealth | ImuRestart | TunnelledBytes
Record: TypeAlias = GnssRecord | ImuRecord | ClockTelemetry | Measurement | Event


@dataclass(slots=True)
class Counts:
    """What a decoder has met so far."""

    frames: int = 0
    damaged: int = 0  # frames or records lost to a bad checksum, a missing page or impossible content
    skipped_bytes: int = 0  # outside any good frame: noise, NMEA, the remains of damaged frames
    withheld: int = 0  # intact but not passed on: an unhealthy sample, an epoch before the week is known


class Decoder(Protocol):
    """Incremental and free of I/O. Any chunking of a stream gives the same content; no input raises.

    It may also have a `problem` and a `set_time`, as an AidDecoder has.
    """

    @property
    def counts(self) -> Counts: ...

    def feed(self, data: bytes) -> list[Record]: ...

    def flush(self) -> list[Record]:
        """At the end of a stream: whatever was waiting behind a frame that will never be completed."""
        ...
