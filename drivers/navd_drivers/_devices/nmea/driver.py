"""What navd knows about a device that sends NMEA."""

import re

from navd_drivers._devices.driver import (
    Aid,
    AidDecoder,
    Context,
    Driver,
    Receiver,
)


def _decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.nmea.decoder import NmeaDecoder

    return NmeaDecoder(context.near_gps_s)


NMEA = Driver(
    name="nmea",
    device="a receiver's NMEA",
    protocol="NMEA",
    stream="NMEA",
    recognises=re.compile(r"\$(G[A-Z]{4}|[A-Z]{2}(GGA|GNS|RMC|HDT|THS)),").search,
    receiver=Receiver(
        decoder=_decoder,
        gives=("fixes",),
        measurement_messages="GGA",
        needed_messages="GGA and RMC",
        no_ephemerides_cure="NMEA has none, and its fixes need none.",
        no_recorded_ephemerides_cure="NMEA has none, and its fixes need none",
    ),
    aid=Aid(decoder=_decoder, gives=("fixes", "heading"), device="a device that sends NMEA"),
)
