"""The receiver drivers, by their configured names."""

from typing import TYPE_CHECKING

from navd_drivers._devices.driver import DecoderOptions
from navd_drivers._devices.nmea.driver import NMEA
from navd_drivers._devices.rtcm.driver import RTCM
from navd_drivers._devices.trimble.driver import TRIMBLE
from navd_drivers._devices.ublox.driver import UBLOX
from navd_drivers._errors import UsageError

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

RECEIVERS = {driver.name: driver for driver in (TRIMBLE, UBLOX, RTCM, NMEA)}


def receiver_decoder(driver: str, near_gps_s: float | None = None) -> "Decoder":
    if driver not in RECEIVERS:
        raise UsageError(f'there is no receiver driver "{driver}": use one of {", ".join(RECEIVERS)}')
    return RECEIVERS[driver].decoder(DecoderOptions(near_gps_s))
