"""What navd knows about an SBG IMU."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    Aid,
    AidDecoder,
    Context,
    Driver,
    HeadingOptions,
    Imu,
    ImuEncoder,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.sbg.decoder import SbgDecoder

    return SbgDecoder()


def _heading_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.sbg.heading import SbgHeadingDecoder

    return SbgHeadingDecoder(context.near_gps_s, context.options.baseline_m)


def _encoder() -> ImuEncoder:
    from navd_drivers._devices.sbg.encoder import SbgEncoder

    return SbgEncoder()


SBG = Driver(
    name="sbg",
    device="an SBG IMU",
    protocol="SBG",
    stream="an SBG stream",
    frame_start=rb"\xff\x5a",
    imu=Imu(
        decoder=_decoder,
        gives=("samples", "events"),
        has_kernels=True,
        encoder=_encoder,
        silence_check="that IMU_SHORT is turned on for that port",
        no_samples_cure="Turn on IMU_SHORT or IMU_DATA, on new data.",
        no_wheel_speed_cure="Turn on ODO_VEL.",
        no_pulse_cure="Wire a 1PPS to a Sync In, and turn on its EVENT log and UTC_TIME.",
        no_time_of_day_cure="Turn on the UTC_TIME log and give the unit GNSS time.",
        no_tunnel_cure="Turn on GPS1_RAW.",
    ),
    aid=Aid(decoder=_heading_decoder, gives=("heading",), options=HeadingOptions),
)
