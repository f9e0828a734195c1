"""What can be varied in a simulated source of positions, headings, speeds or odometry."""

from dataclasses import dataclass
from typing import NamedTuple

from _navd_kernels.tables import Triple
from navd_drivers._records.aiding import Solution


@dataclass(frozen=True, kw_only=True)
class AidModel:
    name: str
    driver: str = "text"  # whose bytes it sends: text, nmea, or for a speed can or obd
    rate_hz: float = 10.0
    delay_s: float = 0.0  # how much older a measurement is than its stamp says
    latency_s: float = 0.02  # from its stamp to its arrival
    lever_arm_m: Triple | None = None  # from the IMU, in the vehicle's frame; None: the antenna's
    needs_sky: bool = False  # it says nothing while an occlusion leaves fewer than four satellites
    outages: tuple[tuple[float, float], ...] = ()  # the start and the length of each, in seconds


class Jump(NamedTuple):
    """For a while, positions are this much further out, and nothing in them says so."""

    start_s: float
    duration_s: float
    ned_m: Triple


@dataclass(frozen=True, kw_only=True)
class PositionModel(AidModel):
    """By default, a receiver's own fixes with no corrections. Errors are twice as large in height."""

    name: str = "position"
    rate_hz: float = 1.0
    latency_s: float = 0.06
    needs_sky: bool = True
    solution: Solution | None = "single"
    satellites: int = 12
    error_m: float = 1.2  # on each level axis, and slow
    error_lasts_s: float = 120.0
    noise_m: float = 0.1  # white
    stated_share: float | None = 0.5  # the σ that it states, over the true one; None: it states none
    velocity_noise_mps: float | None = 0.04  # None: it gives no velocity
    has_height: bool = True
    has_climb: bool = True  # NMEA's velocity has none
    jumps: tuple[Jump, ...] = ()


RTK_FIXES = PositionModel(solution="fixed", error_m=0.01, noise_m=0.004, velocity_noise_mps=0.02)
MAP_MATCH = PositionModel(
    name="map",
    latency_s=0.2,
    needs_sky=False,
    solution=None,
    satellites=0,
    error_m=0.15,
    error_lasts_s=10.0,
    noise_m=0.05,
    stated_share=1.0,
    velocity_noise_mps=None,
)


@dataclass(frozen=True, kw_only=True)
class HeadingModel(AidModel):
    """Two antennas, about a metre apart."""

    name: str = "heading"
    rate_hz: float = 5.0
    needs_sky: bool = True
    offset_deg: float = 1.5  # the error itself: the line between them points so far right of the nose
    error_deg: float = 0.1  # slow, from multipath
    error_lasts_s: float = 30.0
    noise_deg: float = 0.15
    stated_share: float | None = 1.0


@dataclass(frozen=True, kw_only=True)
class SpeedModel(AidModel):
    """Of the rear axle."""

    name: str = "speed"
    rate_hz: float = 20.0
    delay_s: float = 0.05
    latency_s: float = 0.002
    scale: float = 0.015  # the error itself: reads 1.5% high
    noise_mps: float = 0.02
    signed: bool = True
    step_mps: float = 0.0  # it is rounded to this: 1 / 3.6 for OBD-II's whole km/h
    crawl_mps: float = 0.0  # below this it reads zero, as a passive wheel sensor does


DBC_SPEED = ("WHEEL_SPEEDS.REAR_LEFT", "WHEEL_SPEEDS.REAR_RIGHT")
DBC = """VERSION "The car of navd simulate"

BS_:

BU_: BRAKES

BO_ 416 WHEEL_SPEEDS: 4 BRAKES
 SG_ REAR_LEFT : 7|16@0- (0.01,0) [-300|300] "km/h" Vector__XXX
 SG_ REAR_RIGHT : 23|16@0- (0.01,0) [-300|300] "km/h" Vector__XXX
"""


@dataclass(frozen=True, kw_only=True)
class OdometryModel(AidModel):
    """Its frame starts at the sensor, level, with x along the vehicle."""

    name: str = "odometry"
    latency_s: float = 0.05
    planar: bool = False  # it takes the road for flat
    scale: float = 0.01  # this and the next are the errors themselves
    drift_deg_km: float = 2.0  # anticlockwise
    walk_m_rtkm: float = 0.3  # on each axis
    walk_deg_rtkm: float = 0.5
    restarts_s: tuple[float, ...] = ()  # when its frame starts again
