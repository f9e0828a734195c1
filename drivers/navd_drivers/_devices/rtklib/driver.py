"""What navd knows about RTKLIB's solutions."""

from navd_drivers._devices.driver import AidDecoder, AidDriver, DecoderOptions


def _decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.rtklib.decoder import PosDecoder

    return PosDecoder()


def _recognises(text: str) -> bool:
    from navd_drivers._devices.rtklib.decoder import HEADER

    return bool(HEADER.search(text))


RTKLIB = AidDriver(
    name="rtklib",
    device="RTKLIB",
    protocol="RTKLIB's .pos",
    stream="an RTKLIB solution",
    decoder=_decoder,
    recognises=_recognises,
)
