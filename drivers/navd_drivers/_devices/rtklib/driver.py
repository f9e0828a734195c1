"""What navd knows about RTKLIB's solutions."""

from navd_drivers._devices.driver import Aid, AidDecoder, Context, Driver


def _decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.rtklib.decoder import PosDecoder

    return PosDecoder()


def _recognises(text: str) -> bool:
    from navd_drivers._devices.rtklib.decoder import HEADER

    return bool(HEADER.search(text))


RTKLIB = Driver(
    name="rtklib",
    device="RTKLIB",
    protocol="RTKLIB's .pos",
    stream="an RTKLIB solution",
    recognises=_recognises,
    aid=Aid(decoder=_decoder, gives=("fixes",)),
)
