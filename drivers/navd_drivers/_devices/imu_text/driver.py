"""What navd knows about an IMU that prints its samples as lines of text."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import DecoderOptions, ImuDriver, ImuEncoder

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._devices.imu_text.decoder import TextDecoder

    return TextDecoder(options.imu_format, options.near_gps_s)


def _encoder() -> ImuEncoder:
    from navd_drivers._devices.imu_text.encoder import TextEncoder

    return TextEncoder()


TEXT = ImuDriver(
    name="text",
    device="an IMU that prints text",
    protocol="IMU text",
    stream="IMU text",
    decoder=_decoder,
    encoder=_encoder,
    clock_tolerance=6e-3,  # many boards run on a ceramic resonator
    silence_check="that the board prints a line for each sample",
    no_samples_cure="Have it print a time and six values on each line, and check `imu.columns`.",
    no_wheel_speed_cure="Add one to each row, and name that column `wheel` in a header or `imu.columns`.",
    no_pulse_cure="For better, have the board print GPS time or UTC.",
    no_time_of_day_cure="Have the board print GPS time or UTC.",
)
