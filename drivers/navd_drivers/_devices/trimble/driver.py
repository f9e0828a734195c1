"""What navd knows about a Trimble receiver."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import (
    Aid,
    AidDecoder,
    Byte,
    Context,
    Driver,
    HeadingOptions,
    PortOptions,
    Receiver,
    ReceiverEncoder,
    ReceiverSettings,
    SetUpAdvice,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

_PORT_NAMES = ("uart1", "uart2", "uart3")


class TrimbleOptions(PortOptions, frozen=True):
    raw_output_flags: tuple[Byte, Byte] = (0x07, 0x01)


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.trimble.decoder import TrimbleDecoder

    return TrimbleDecoder(context.near_gps_s)


def _heading_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.trimble.heading import TrimbleHeadingDecoder

    return TrimbleHeadingDecoder(context.near_gps_s, context.options.baseline_m)


def _encoder() -> ReceiverEncoder:
    from navd_drivers._devices.trimble.encoder import TrimbleEncoder

    return TrimbleEncoder()


def _set_up(settings: ReceiverSettings) -> list[bytes]:
    from navd_drivers._devices.trimble.commands import raw_output

    port = settings.options.receiver_port
    index = _PORT_NAMES.index(port) if isinstance(port, str) else port
    return [raw_output(index, settings.rate_hz, settings.options.raw_output_flags)]


def _epoch_poll() -> bytes:
    from navd_drivers._devices.trimble.commands import EPOCH_POLL

    return EPOCH_POLL


def _ephemeris_poll(satellite: int) -> bytes:
    from navd_drivers._devices.trimble.commands import ephemeris_poll

    return ephemeris_poll(satellite)


def _ionosphere_poll() -> bytes:
    from navd_drivers._devices.trimble.commands import IONOSPHERE_POLL

    return IONOSPHERE_POLL


TRIMBLE = Driver(
    name="trimble",
    device="a Trimble receiver",
    protocol="Trimble",
    stream="a Trimble stream",
    frame_start=rb"\x02.[\x40\x55\x57]",
    receiver=Receiver(
        decoder=_decoder,
        options=TrimbleOptions,
        has_kernels=True,
        encoder=_encoder,
        set_up=_set_up,
        port_names=_PORT_NAMES,
        keeps_settings=True,
        set_up_advice=SetUpAdvice(
            ports='it counts from 0, which is the first serial port, or is a name from "uart1" to "uart3".',
            refused="Check `gnss.receiver_port`, `gnss.rate_hz` and `gnss.raw_output_flags`, or turn RT27 "
            "on in its web interface.",
            no_raw_output='Its "Binary Outputs" option is not installed. Have it installed, or have the '
            'receiver send RTCM 3 and set `gnss.driver = "rtcm"`.',
        ),
        epoch_poll=_epoch_poll,
        ephemeris_poll=_ephemeris_poll,
        ionosphere_poll=_ionosphere_poll,
        measurement_messages="RT27 or RT17",
        needed_messages="RT27 or RT17",
        no_ephemerides_cure="navd polls a Trimble for them, so check that its receive line is wired.",
        no_recorded_ephemerides_cure="Record with navd run, which asks the receiver for them",
    ),
    aid=Aid(decoder=_heading_decoder, gives=("heading",), options=HeadingOptions),
)
