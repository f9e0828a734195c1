"""What can be varied in a simulated drive. Sizes of errors are 1σ, and the seed draws their values."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self, get_args

from msgspec import structs

from _navd_kernels.tables import Triple
from navd._bench.simulator.aid_models import DBC, DBC_SPEED, AidModel, HeadingModel, PositionModel
from navd._model.config import (
    AidingConfig,
    ClockConfig,
    Config,
    GnssConfig,
    ImuConfig,
    Oscillator,
    SystemName,
    VehicleConfig,
)
from navd_drivers._devices.table import is_inside_receiver
from navd_drivers._records.gpstime import from_week


@dataclass(frozen=True, kw_only=True)
class Route:
    # town: blocks, corners and red lights. cruise: straight and level, at one speed. creep: a traffic jam.
    style: Literal["town", "cruise", "creep"] = "town"
    style_from_s: float = 0.0  # town driving until then
    parked_s: float = 15.0  # 0: already moving at the start; infinity: never moves
    reverse_s: float = 0.0  # how long it backs up before it drives off
    stop_after_s: float = math.inf  # then it finishes its manoeuvre, brakes and stays
    speed_mps: float = 13.0
    heading_deg: float | None = None  # None: any
    roughness: float = 1.0  # scales the road's hills and bumps
    start_geodetic_deg_m: Triple = (34.26, 108.95, 400.0)


@dataclass(frozen=True, kw_only=True)
class ImuModel:
    rate_hz: float = 200.0
    axes: str = "frd"
    gyro_noise_deg_rthr: float = 0.14
    accel_noise_mps_rthr: float = 0.04
    gyro_bias_deg_hr: float = 20.0
    accel_bias_mg: float = 1.0
    gyro_drift_deg_hr: float = 0.5  # in-run, over some ten minutes
    accel_drift_mg: float = 0.01
    gyro_scale: float = 3e-4
    accel_scale: float = 3e-4
    idle_vibration_mps2: float = 0.02  # the gyros shake in proportion
    road_vibration_mps2: float = 0.15  # more, at 15 m/s
    mounting_pitch_deg: float = -0.6  # of the body frame, against the direction of travel
    mounting_yaw_deg: float = 1.0
    # The roll, pitch and yaw at which its owner meant to mount it, besides those. With it, the lever arm
    # is in the car's axes; without it, in the body's.
    mounting_deg: Triple | None = None
    axle_offset_m: float = 0.5  # how far the IMU is ahead of the rear axle
    lever_arm_m: Triple = (0.3, -0.1, -1.1)  # IMU to antenna
    wheel_rate_hz: float = 0.0  # 0: no odometer
    wheel_scale: float = 0.015  # the error itself: reads 1.5% high
    wheel_noise_mps: float = 0.02
    driver: str = "sbg"  # whose bytes it sends


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The IMU's clock, and what ties it to GPS time."""

    device_start_s: float = 4200.0  # its 32-bit counter wraps at 4294.97 s
    drift_ppm: float = 12.0
    time_of_day: bool = True
    time_error_s: float = 0.0  # in the time of day that it reports
    pulse: bool = True
    pulse_offset_s: float = 0.0  # after the GPS second
    latency_s: float = 0.002


@dataclass(frozen=True, kw_only=True)
class ReceiverModel:
    rate_hz: float = 1.0
    latency_s: float = 0.06
    systems: tuple[SystemName, ...] = get_args(SystemName)
    satellites: int = 15  # tracked, if so many are up
    frequencies: Literal[1, 2] = 1
    phase: bool = True
    slips_per_hr: float = 4.0  # for each signal, besides those that the street causes
    missing_doppler: float = 0.0  # the share of satellites without it
    range_noise_m: float = 0.5  # white; this and the next two at 45 dB-Hz
    rate_noise_mps: float = 0.03
    phase_noise_m: float = 0.002
    noise_follows_cn0: bool = True
    multipath_m: float = 0.4  # two-sided and slow, on signals in plain view
    signal_in_space_m: float = 0.6  # the error of the broadcast orbits and clocks
    system_bias_m: float = 3.0  # between systems, and between bands
    atmosphere_error: float = 0.25  # the share of the ionosphere that the broadcast model misses
    oscillator: Oscillator = "tcxo"
    clock_start_s: float | None = None  # None: anywhere within the ±0.5 ms at which it steps
    clock_drift: float | None = None  # None: typical of the oscillator


@dataclass(frozen=True, kw_only=True)
class Street:
    """Walls on both sides, of changing height. A satellite behind one is lost, or seen by reflection."""

    skyline_deg: float = 25.0  # the walls' typical elevation; 0 is open sky
    wall_distance_m: float = 10.0
    reflected: float = 0.5  # the share of hidden satellites that are still received


class Occlusion(NamedTuple):
    """For a while, only the highest few satellites are received. None at all is a tunnel."""

    start_s: float
    duration_s: float
    satellites: int = 0


@dataclass(frozen=True, kw_only=True)
class BaseModel:
    """A base station in the open. Its receiver's latency is that of the whole link."""

    number: int = 1
    offset_ned_m: Triple = (2400.0, -1800.0, -20.0)  # from the start of the route
    position_error_ned_m: Triple = (0.0, 0.0, 0.0)  # of the position that it announces
    ionosphere_ppm: float = 1.0  # how much the delay on L1 differs over the baseline
    outages: tuple[tuple[float, float], ...] = ()  # the start and the length of each, in seconds
    receiver: ReceiverModel = ReceiverModel(
        latency_s=1.0, satellites=60, frequencies=2, slips_per_hr=0.2, range_noise_m=0.25, multipath_m=0.15
    )


@dataclass(frozen=True, kw_only=True)
class Scenario:
    seed: int = 0
    duration_s: float = 600.0
    start_gps_s: float = from_week(2400, 194400)
    route: Route = Route()
    imu: ImuModel = ImuModel()
    timing: Timing = Timing()
    receiver: ReceiverModel = ReceiverModel()
    street: Street = Street()
    occlusions: tuple[Occlusion, ...] = ()
    base: BaseModel | None = None
    fixes: PositionModel | None = None  # the receiver sends these, and no raw measurements
    aids: tuple[AidModel, ...] = ()

    def vary(self, **changes: Any) -> Self:
        """`replace` that reaches into the parts: `vary(seed=2, imu={"rate_hz": 50})`."""
        parts = {
            name: replace(getattr(self, name), **change)
            for name, change in changes.items()
            if isinstance(change, dict)
        }
        return replace(self, **changes | parts)


def config_for(scenario: Scenario) -> Config:
    """What the rig's owner would know and configure: not any error's value."""
    imu = scenario.imu
    grades = ("gyro_noise_deg_rthr", "accel_noise_mps_rthr", "gyro_bias_deg_hr", "accel_bias_mg")
    # A configuration cannot call a sensor perfect.
    figures: dict[str, Any] = {name: max(getattr(imu, name), 1e-3) for name in grades}
    figures["mounting_deg"] = imu.mounting_deg or (0.0, 0.0, 0.0)
    one_cable = is_inside_receiver(imu.driver)
    return Config(
        gnss=GnssConfig(
            driver=imu.driver if one_cable else "nmea" if scenario.fixes else GnssConfig().driver
        ),
        imu=ImuConfig(driver=imu.driver, port="gnss" if one_cable else None, axes=imu.axes, **figures),
        clock=ClockConfig(oscillator=scenario.receiver.oscillator),
        vehicle=VehicleConfig(antenna_lever_arm_m=imu.lever_arm_m, odometer=imu.wheel_rate_hz > 0),
        aiding={aid.name: _aid_config(aid) for aid in scenario.aids},
    )


def _aid_config(aid: AidModel) -> AidingConfig:
    keys = AidingConfig(driver=aid.driver, port=f"./{aid.name}", lever_arm_m=aid.lever_arm_m)
    if aid.driver == "can":
        return structs.replace(keys, options={"dbc": f"{aid.name}.dbc", "speed": DBC_SPEED, "dbc_text": DBC})
    is_compass = aid.driver == "nmea" and isinstance(aid, HeadingModel)  # which sends its fixes too
    return structs.replace(keys, kinds=("heading",)) if is_compass else keys
