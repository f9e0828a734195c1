"""The configuration: its keys, their defaults and their limits.

A driver declares its own keys. Those that differ from their defaults are held in the section's `options`.
The kernels' modules import this one, so it imports no driver.
"""

from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

from navd._model.caster import split_password

Mode: TypeAlias = Literal["robust", "akf", "kf"]
Detail: TypeAlias = Literal["basic", "full"]
Oscillator: TypeAlias = Literal["tcxo", "ocxo", "csac"]
Kind: TypeAlias = Literal["position", "velocity", "heading", "speed", "odometry"]
SystemName: TypeAlias = Literal["gps", "glonass", "galileo", "beidou", "qzss"]

_Baud: TypeAlias = Annotated[int, Meta(ge=1200, le=4_000_000)]
_Positive: TypeAlias = Annotated[float, Meta(gt=0, le=100_000)]
_Offset: TypeAlias = Annotated[float, Meta(ge=-50, le=50)]
_Angle: TypeAlias = Annotated[float, Meta(ge=-360, le=360)]
_Ecef: TypeAlias = Annotated[float, Meta(ge=-7e6, le=7e6)]


class _Section(Struct, forbid_unknown_fields=True, frozen=True):
    pass


class GnssConfig(_Section, frozen=True):
    driver: str = "trimble"
    port: str | None = None  # "imu": the receiver's bytes come inside the IMU's stream
    baud: _Baud = 115200
    configure: bool = False
    rate_hz: Literal[1, 2, 5, 10, 20] = 1  # matters only with `configure`
    systems: tuple[SystemName, ...] = ("gps", "glonass", "galileo", "beidou", "qzss")
    elevation_mask_deg: Annotated[float, Meta(ge=0, le=60)] = 10.0
    listen: str | None = None  # in place of `port`: a socket to which programs write JSON lines
    options: dict[str, Any] = field(default_factory=dict)


class ImuConfig(_Section, frozen=True):
    driver: str = "sbg"
    port: str | None = None  # "gnss": the samples come inside the receiver's stream
    baud: _Baud = 460800
    axes: str = "frd"
    gyro_noise_deg_rthr: _Positive = 0.14
    accel_noise_mps_rthr: _Positive = 0.04
    gyro_bias_deg_hr: _Positive = 20.0
    accel_bias_mg: _Positive = 1.0
    time_offset_s: Annotated[float, Meta(ge=-100, le=100)] = 0.0  # added to the IMU's times
    listen: str | None = None
    mounting_deg: tuple[_Angle, _Angle, _Angle] = (0.0, 0.0, 0.0)  # roll, pitch and yaw, after `axes`
    options: dict[str, Any] = field(default_factory=dict)


class ClockConfig(_Section, frozen=True):
    oscillator: Oscillator = "tcxo"
    port: str | None = None
    baud: _Baud = 57600


class CorrectionsConfig(_Section, frozen=True, dict=True):
    source: str | None = None  # an NTRIP address, a device or a pyserial URL
    password_file: str | None = None
    baud: _Baud = 115200
    send_position: bool = True  # to an NTRIP caster, as GGA
    base_ecef_m: tuple[_Ecef, _Ecef, _Ecef] = (0.0, 0.0, 0.0)  # zeros: as the base gives it

    def __post_init__(self) -> None:
        """A password in `source` moves out of the fields, so that showing or storing them leaks nothing."""
        if self.source:
            source, self.__dict__["password"] = split_password(self.source)
            force_setattr(self, "source", source)

    @property
    def typed_password(self) -> str | None:
        return self.__dict__.get("password")


class AidingConfig(_Section, frozen=True):
    driver: str = "text"
    port: str | None = None  # "gnss" or "imu": its messages come inside that port's stream
    listen: str | None = None
    baud: _Baud = 115200
    kinds: tuple[Kind, ...] = ("position", "velocity", "heading", "speed", "odometry")  # that are used
    lever_arm_m: tuple[_Offset, _Offset, _Offset] | None = None  # the antenna's unless set
    # The filter learns what these three lack.
    delay_s: Annotated[float, Meta(ge=-2, le=2)] = 0.0
    scale: Annotated[float, Meta(ge=0.01, le=100)] = 1.0  # what it reads for each true metre
    yaw_offset_deg: _Angle = 0.0  # how far to the right of the vehicle's nose it points
    # Each σ stands in for one that the data leaves out.
    sigma_position_m: _Positive | None = None
    sigma_velocity_mps: _Positive | None = None
    sigma_yaw_deg: _Positive | None = None
    sigma_speed_mps: _Positive | None = None
    options: dict[str, Any] = field(default_factory=dict)


class VehicleConfig(_Section, frozen=True):
    antenna_lever_arm_m: tuple[_Offset, _Offset, _Offset] = (0.0, 0.0, 0.0)
    odometer: bool = False
    constraints: bool = True
    output_lever_arm_m: tuple[_Offset, _Offset, _Offset] | None = None  # the antenna's unless set


class FilterConfig(_Section, frozen=True):
    mode: Mode = "robust"


class OutputConfig(_Section, frozen=True):
    socket: str = "/run/navd/navd.sock"
    rate_hz: Annotated[float, Meta(ge=0.01, le=1000)] = 100.0
    gpsd: str | None = None
    nmea: str | None = None
    detail: Detail = "basic"
    attitude: Literal["imu", "vehicle"] = "imu"


class RecordConfig(_Section, frozen=True):
    directory: str | None = None
    quota_mb: Annotated[float, Meta(ge=1, le=1e9)] = 2000.0
    file_mb: Annotated[float, Meta(ge=0.01, le=1e6)] = 100.0


class StateConfig(_Section, frozen=True):
    directory: str | None = None  # systemd's state directory unless set; with neither, nothing is saved
    resume: bool = False


class Config(_Section, frozen=True):
    version: Literal[1] = 1
    gnss: GnssConfig = GnssConfig()
    imu: ImuConfig = ImuConfig()
    clock: ClockConfig = ClockConfig()
    vehicle: VehicleConfig = VehicleConfig()
    filter: FilterConfig = FilterConfig()
    output: OutputConfig = OutputConfig()
    record: RecordConfig = RecordConfig()
    state: StateConfig = StateConfig()
    corrections: CorrectionsConfig = CorrectionsConfig()
    aiding: dict[str, AidingConfig] = field(default_factory=dict)
