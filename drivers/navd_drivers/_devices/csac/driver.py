"""What navd knows about the chip-scale atomic clock (CSAC)."""

from typing import TYPE_CHECKING

from navd_drivers._devices.csac.commands import TELEMETRY_QUERY
from navd_drivers._devices.driver import DecoderOptions, Driver

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(options: DecoderOptions) -> "Decoder":
    from navd_drivers._devices.csac.decoder import CsacDecoder

    return CsacDecoder()


CSAC = Driver(
    name="csac",
    device="the atomic clock",
    protocol="CSAC",
    stream="an atomic clock's telemetry",
    decoder=_decoder,
    query=TELEMETRY_QUERY,
)
