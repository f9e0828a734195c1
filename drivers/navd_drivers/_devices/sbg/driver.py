"""What navd knows about an SBG IMU."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import AidDecoder, AidDriver, DecoderOptions, ImuDriver, ImuEncoder

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._devices.sbg.decoder import SbgDecoder

    return SbgDecoder()


def _heading_decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.sbg.heading import SbgHeadingDecoder

    return SbgHeadingDecoder(options.near_gps_s, options.baseline_m)


def _encoder() -> ImuEncoder:
    from navd_drivers._devices.sbg.encoder import SbgEncoder

    return SbgEncoder()


SBG = ImuDriver(
    name="sbg",
    device="an SBG IMU",
    protocol="SBG",
    stream="an SBG stream",
    decoder=_decoder,
    encoder=_encoder,
    frame_start=rb"\xff\x5a",
    silence_check="that IMU_SHORT is turned on for that port",
    no_samples_cure="Turn on IMU_SHORT or IMU_DATA, on new data.",
    no_wheel_speed_cure="Turn on ODO_VEL.",
    no_pulse_cure="Wire a 1PPS to a Sync In, and turn on its EVENT log and UTC_TIME.",
    no_time_of_day_cure="Turn on the UTC_TIME log and give the unit GNSS time.",
    no_tunnel_cure="Turn on GPS1_RAW.",
)

SBG_HEADING = AidDriver(
    name=SBG.name, device=SBG.device, protocol=SBG.protocol, stream=SBG.stream, decoder=_heading_decoder
)
