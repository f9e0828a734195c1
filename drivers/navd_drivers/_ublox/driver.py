"""What navd knows about a u-blox receiver."""

from typing import TYPE_CHECKING

from navd_drivers._driver import DecoderOptions, ReceiverDriver, ReceiverEncoder, ReceiverSettings

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._ublox.decoder import UbloxDecoder

    return UbloxDecoder()


def _encoder() -> ReceiverEncoder:
    from navd_drivers._ublox.encoder import UbloxEncoder

    return UbloxEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._ublox.commands import raw_output

    return raw_output(settings.receiver_port, settings.rate_hz)


UBLOX = ReceiverDriver(
    name="ublox",
    device="a u-blox receiver",
    protocol="u-blox",
    stream="a u-blox stream",
    decoder=_decoder,
    encoder=_encoder,
    frame_start=rb"\xb5\x62",
    set_up=_set_up,
    measurement_messages="RXM-RAWX",
    needed_messages="RXM-RAWX and RXM-SFRBX",
    no_ephemerides_cure="Turn on RXM-SFRBX.",
    no_recorded_ephemerides_cure="Enable RXM-SFRBX and record for a minute or more",
)
