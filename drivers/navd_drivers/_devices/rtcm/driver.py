"""What navd knows about a receiver that sends RTCM 3, which has no commands."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    Context,
    Driver,
    Receiver,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.rtcm.decoder import RtcmDecoder
    from navd_drivers._devices.shared_port import SharedPortDecoder

    return RtcmDecoder(context.near_gps_s) if context.alone else SharedPortDecoder(True, context.near_gps_s)


_EPHEMERIDES = "messages 1019, 1020, 1042, 1044 and 1046"

RTCM = Driver(
    name="rtcm",
    device="an RTCM 3 receiver",
    protocol="RTCM 3",
    stream="an RTCM 3 stream",
    frame_start=rb"\xd3[\x00-\x03]",
    receiver=Receiver(
        decoder=_decoder,
        gives=("epochs", "ephemerides", "fixes"),  # the fixes of any UBX on its port
        measurement_messages="MSM4 or higher (1074, 1084, 1094, 1124; MSM7 is best)",
        needed_messages="MSM4 to MSM7 and ephemerides",
        no_ephemerides_cure=f"Turn on {_EPHEMERIDES}.",
        no_recorded_ephemerides_cure=f"Enable {_EPHEMERIDES} on the receiver",
    ),
)
