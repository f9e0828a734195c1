"""What navd knows about a u-blox receiver."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    AidDecoder,
    AidDriver,
    DecoderOptions,
    ReceiverDriver,
    ReceiverEncoder,
    ReceiverSettings,
    SetUpAdvice,
)

if TYPE_CHECKING:
    from navd_drivers._records import Acknowledgement, Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._devices.shared_port import SharedPortDecoder
    from navd_drivers._devices.ublox.decoder import UbloxDecoder

    return UbloxDecoder() if options.alone else SharedPortDecoder(False, options.near_gps_s)


def ports(settings: ReceiverSettings) -> tuple[str, ...]:
    """A number is navd's own, from 0, and not u-blox's port identifier."""
    if isinstance(port := settings.receiver_port, str):
        return (port,)
    return ("uart2",) if port == 1 else ("uart1", "usb")


def _heading_decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.ublox.heading import UbloxHeadingDecoder

    return UbloxHeadingDecoder(options.near_gps_s, options.baseline_m)


def _encoder() -> ReceiverEncoder:
    from navd_drivers._devices.ublox.encoder import UbloxEncoder

    return UbloxEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._devices.ublox.commands import raw_output

    return raw_output(ports(settings), settings.rate_hz)


def _is_accepted(answers: Sequence["Acknowledgement"]) -> bool:
    from navd_drivers._devices.ublox.commands import is_accepted

    return is_accepted(answers)


UBLOX = ReceiverDriver(
    name="ublox",
    device="a u-blox receiver",
    protocol="u-blox",
    stream="a u-blox stream",
    decoder=_decoder,
    encoder=_encoder,
    frame_start=rb"\xb5\x62",
    set_up=_set_up,
    port_names=("uart1", "uart2", "usb"),
    is_accepted=_is_accepted,
    set_up_advice=SetUpAdvice(
        ports='it is "uart1", "uart2" or "usb", whichever navd is wired to.',
        refused="Check that its model has RXM-RAWX, as the M8T and the ZED-F9P do, that it has the port in "
        "`gnss.receiver_port`, and that it can measure at `gnss.rate_hz`.",
    ),
    measurement_messages="RXM-RAWX",
    needed_messages="RXM-RAWX and RXM-SFRBX",
    no_ephemerides_cure="Turn on RXM-SFRBX.",
    no_recorded_ephemerides_cure="Enable RXM-SFRBX and record for a minute or more",
)

UBLOX_HEADING = AidDriver(
    name=UBLOX.name,
    device=UBLOX.device,
    protocol=UBLOX.protocol,
    stream=UBLOX.stream,
    decoder=_heading_decoder,
)
