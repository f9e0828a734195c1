"""What navd knows about a Septentrio receiver."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import Aid, AidDecoder, Context, Driver, Imu, Receiver

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

_EPHEMERIDES = "GPSNav, GLONav, GALNav and BDSNav"


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.sbf.decoder import SbfDecoder

    return SbfDecoder()


def _imu_decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.sbf.imu import SbfImuDecoder

    return SbfImuDecoder()


def _heading_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.sbf.heading import SbfHeadingDecoder

    return SbfHeadingDecoder()


SBF = Driver(
    name="sbf",
    device="a Septentrio receiver",
    protocol="Septentrio SBF",
    stream="a Septentrio SBF stream",
    frame_start=rb"\$@.{5}[\x00-\x40]",  # the last is the high byte of a block's length
    receiver=Receiver(
        decoder=_decoder,
        gives=("epochs", "ephemerides", "fixes", "events"),
        measurement_messages="MeasEpoch",
        needed_messages=f"MeasEpoch, {_EPHEMERIDES}",
        no_ephemerides_cure=f"Turn on {_EPHEMERIDES}.",
        no_recorded_ephemerides_cure=f"Turn on {_EPHEMERIDES}",
    ),
    imu=Imu(
        decoder=_imu_decoder,
        device="a Septentrio receiver's IMU",
        silence_check="that the receiver sends ExtSensorMeas on that port",
        no_samples_cure="Turn on ExtSensorMeas. Only some models have an IMU.",
    ),
    aid=Aid(decoder=_heading_decoder, gives=("heading",)),
)
