"""What navd knows about the chip-scale atomic clock (CSAC)."""

from typing import TYPE_CHECKING

from navd_drivers._devices.csac.commands import TELEMETRY_QUERY
from navd_drivers._devices.driver import (
    Context,
    Role,
)

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


def _decoder(context: Context) -> "Decoder":
    from navd_drivers._devices.csac.decoder import CsacDecoder

    return CsacDecoder()


CSAC = Role(name="csac", device="the atomic clock", decoder=_decoder, query=TELEMETRY_QUERY)
