"""What navd knows about an IMU that prints its samples as lines of text."""

from typing import TYPE_CHECKING, Literal, TypeAlias

from navd_drivers._devices.driver import (
    Context,
    Driver,
    Imu,
    ImuEncoder,
    Options,
)
from navd_drivers._devices.imu_text.format import (
    ACCEL_UNITS,
    GYRO_UNITS,
    TIME_SCALES,
    TIME_UNITS,
    ImuFormat,
    parse_columns,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

    _AccelUnit: TypeAlias = str
    _GyroUnit: TypeAlias = str
    _TimeUnit: TypeAlias = str
    _TimeScale: TypeAlias = str
else:
    _AccelUnit, _GyroUnit, _TimeUnit, _TimeScale = (
        Literal[tuple(names)] for names in (ACCEL_UNITS, GYRO_UNITS, TIME_UNITS, TIME_SCALES)
    )


class TextOptions(Options, frozen=True):
    """They describe IMU text on a port or in a file."""

    columns: str | None = None
    accel_unit: _AccelUnit | None = None
    gyro_unit: _GyroUnit | None = None
    increments: bool = False
    time_unit: _TimeUnit | None = None
    time_scale: _TimeScale | None = None

    def __post_init__(self) -> None:
        if self.columns:
            parse_columns(self.columns)

    @property
    def format(self) -> ImuFormat:
        columns = parse_columns(self.columns) if self.columns else None
        return ImuFormat(
            columns, self.accel_unit, self.gyro_unit, self.increments, self.time_unit, self.time_scale
        )


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.imu_text.decoder import TextDecoder

    return TextDecoder(context.options.format, context.near_gps_s)


def _encoder() -> ImuEncoder:
    from navd_drivers._devices.imu_text.encoder import TextEncoder

    return TextEncoder()


TEXT = Driver(
    name="text",
    device="an IMU that prints text",
    imu=Imu(
        decoder=_decoder,
        options=TextOptions,
        encoder=_encoder,
        clock_tolerance=6e-3,  # many boards run on a ceramic resonator
        silence_check="that the board prints a line for each sample",
        no_samples_cure="Have it print a time and six values on each line, and check `imu.columns`.",
        no_wheel_speed_cure="Add one to each row, and name that column `wheel` in a header or `imu.columns`.",
        no_pulse_cure="For better, have the board print GPS time or UTC.",
        no_time_of_day_cure="Have the board print GPS time or UTC.",
    ),
)
