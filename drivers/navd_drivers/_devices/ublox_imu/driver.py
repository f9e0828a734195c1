"""What navd knows about a u-blox receiver's own IMU."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    Context,
    Imu,
    ImuEncoder,
    ReceiverSettings,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.ublox_imu.decoder import UbloxImuDecoder

    return UbloxImuDecoder()


def _encoder() -> ImuEncoder:
    from navd_drivers._devices.ublox_imu.encoder import EsfEncoder

    return EsfEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._devices.ublox.commands import ports
    from navd_drivers._devices.ublox_imu.commands import imu_output

    return imu_output(ports(settings), settings.baud)


UBLOX_IMU = Imu(
    device="a u-blox receiver's IMU",
    decoder=_decoder,
    encoder=_encoder,
    set_up=_set_up,
    silence_check="that the receiver sends ESF-RAW on that port",
    no_samples_cure="Turn on ESF-RAW, or set `gnss.configure = true`. Only some models have an IMU.",
    no_wheel_speed_cure="Turn on ESF-MEAS, and give the receiver a speed: navd does not read wheel ticks.",
    no_pulse_cure="Turn on RXM-RAWX on the same port, whose epochs give the samples their time.",
    no_time_of_day_cure="Turn on RXM-RAWX on the same port, whose epochs give the samples their time.",
)
