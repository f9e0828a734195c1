"""What navd knows about a phone's log."""

import re
from typing import TYPE_CHECKING

from navd_drivers._devices.driver import Context, Driver, Imu, Receiver

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

_HEADER_OR_RAW_LINE = r"(?m)^(# *Raw,.*TimeNanos|Raw,\d+,\d+(,[^,\n]*){20})"
_RAW_LINES = "Raw lines (the Measurements switch in GnssLogger)"


def _receiver_decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.android.decoder import ReceiverDecoder

    return ReceiverDecoder()


def _imu_decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.android.decoder import ImuDecoder

    return ImuDecoder()


ANDROID = Driver(
    name="android",
    device="an Android phone's log",
    protocol="GnssLogger",
    stream="a log of Android's GnssLogger",
    recognises=lambda text: re.search(_HEADER_OR_RAW_LINE, text),
    live=False,
    receiver=Receiver(
        decoder=_receiver_decoder,
        gives=("epochs", "fixes"),
        measurement_messages=_RAW_LINES,
        needed_messages=_RAW_LINES,
    ),
    imu=Imu(decoder=_imu_decoder, no_samples_cure="Have GnssLogger log the sensors, and record again."),
)
