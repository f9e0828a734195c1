"""What navd knows about a NovAtel receiver."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import Aid, AidDecoder, Context, Driver, HeadingOptions, Receiver

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

_EPHEMERIDES = "GPSEPHEMB, GLOEPHEMERISB, GALINAVEPHEMERISB and BDSEPHEMERISB"


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.novatel.decoder import NovatelDecoder

    return NovatelDecoder()


def _heading_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.novatel.heading import NovatelHeadingDecoder

    return NovatelHeadingDecoder(baseline_m=context.options.baseline_m)


NOVATEL = Driver(
    name="novatel",
    device="a NovAtel receiver",
    protocol="NovAtel OEM",
    stream="a NovAtel OEM stream",
    frame_start=rb"\xaa\x44\x12|#[A-Z][A-Z0-9]{2,40}A,",
    receiver=Receiver(
        decoder=_decoder,
        gives=("epochs", "ephemerides", "fixes"),
        measurement_messages="RANGECMPB or RANGEB",
        needed_messages=f"RANGECMPB, {_EPHEMERIDES}",
        no_ephemerides_cure=f"Turn on {_EPHEMERIDES}.",
        no_recorded_ephemerides_cure=f"Turn on {_EPHEMERIDES}",
    ),
    aid=Aid(decoder=_heading_decoder, gives=("heading",), options=HeadingOptions),
)
