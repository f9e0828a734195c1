"""What navd knows about a u-blox receiver."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    Aid,
    AidDecoder,
    Context,
    Driver,
    HeadingOptions,
    PortOptions,
    Receiver,
    ReceiverEncoder,
    ReceiverSettings,
    SetUpAdvice,
)
from navd_drivers._devices.ublox_imu.driver import UBLOX_IMU

if TYPE_CHECKING:
    from navd_drivers._records import Acknowledgement, Decoder


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.shared_port import SharedPortDecoder
    from navd_drivers._devices.ublox.decoder import UbloxDecoder

    return UbloxDecoder() if context.alone else SharedPortDecoder(False, context.near_gps_s)


def _heading_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.ublox.heading import UbloxHeadingDecoder

    return UbloxHeadingDecoder(context.near_gps_s, context.options.baseline_m)


def _encoder() -> ReceiverEncoder:
    from navd_drivers._devices.ublox.encoder import UbloxEncoder

    return UbloxEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._devices.ublox.commands import ports, raw_output

    return raw_output(ports(settings), settings.rate_hz)


def _is_accepted(answers: Sequence["Acknowledgement"]) -> bool:
    from navd_drivers._devices.ublox.commands import is_accepted

    return is_accepted(answers)


UBLOX = Driver(
    name="ublox",
    device="a u-blox receiver",
    protocol="u-blox",
    stream="a u-blox stream",
    frame_start=rb"\xb5\x62",
    receiver=Receiver(
        decoder=_decoder,
        gives=("epochs", "ephemerides", "fixes", "events"),
        options=PortOptions,
        encoder=_encoder,
        set_up=_set_up,
        port_names=("uart1", "uart2", "usb"),
        is_accepted=_is_accepted,
        set_up_advice=SetUpAdvice(
            ports='it is "uart1", "uart2" or "usb", whichever navd is wired to.',
            refused="Check that its model has RXM-RAWX, as the M8T and the ZED-F9P do, that it has the port "
            "in `gnss.receiver_port`, and that it can measure at `gnss.rate_hz`.",
        ),
        measurement_messages="RXM-RAWX",
        needed_messages="RXM-RAWX and RXM-SFRBX",
        no_ephemerides_cure="Turn on RXM-SFRBX.",
        no_recorded_ephemerides_cure="Enable RXM-SFRBX and record for a minute or more",
    ),
    imu=UBLOX_IMU,
    aid=Aid(decoder=_heading_decoder, gives=("heading",), options=HeadingOptions),
)
