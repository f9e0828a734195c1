"""What navd knows about a Trimble receiver."""

from typing import TYPE_CHECKING

from navd_drivers._driver import DecoderOptions, ReceiverDriver, ReceiverEncoder, ReceiverSettings

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._trimble.decoder import TrimbleDecoder

    return TrimbleDecoder(options.near_gps_s)


def _encoder() -> ReceiverEncoder:
    from navd_drivers._trimble.encoder import TrimbleEncoder

    return TrimbleEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._trimble.commands import raw_output

    return [raw_output(settings.receiver_port, settings.rate_hz, settings.raw_output_flags)]


def _ephemeris_poll(satellite: int) -> bytes:
    from navd_drivers._trimble.commands import ephemeris_poll

    return ephemeris_poll(satellite)


def _ionosphere_poll() -> bytes:
    from navd_drivers._trimble.commands import IONOSPHERE_POLL

    return IONOSPHERE_POLL


TRIMBLE = ReceiverDriver(
    name="trimble",
    device="a Trimble receiver",
    protocol="Trimble",
    stream="a Trimble stream",
    decoder=_decoder,
    encoder=_encoder,
    frame_start=rb"\x02.[\x40\x55\x57]",
    set_up=_set_up,
    ephemeris_poll=_ephemeris_poll,
    ionosphere_poll=_ionosphere_poll,
    measurement_messages="RT27 or RT17",
    needed_messages="RT27 or RT17",
    no_ephemerides_cure="navd polls a Trimble for them, so check that its receive line is wired.",
    no_recorded_ephemerides_cure="Record with navd run, which asks the receiver for them",
)
