"""What navd knows about a device that sends NMEA."""

import re

from navd_drivers._devices.driver import AidDecoder, AidDriver, DecoderOptions, ReceiverDriver


def _decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.nmea.decoder import NmeaDecoder

    return NmeaDecoder(options.near_gps_s)


NMEA = ReceiverDriver(
    name="nmea",
    device="a receiver's NMEA",
    protocol="NMEA",
    stream="NMEA",
    decoder=_decoder,
    gives_raw=False,
    measurement_messages="GGA",
    needed_messages="GGA and RMC",
    no_ephemerides_cure="NMEA has none, and its fixes need none.",
    no_recorded_ephemerides_cure="NMEA has none, and its fixes need none",
)

NMEA_AID = AidDriver(
    name=NMEA.name,
    device="a device that sends NMEA",
    protocol=NMEA.protocol,
    stream=NMEA.stream,
    decoder=_decoder,
    recognises=re.compile(r"\$(G[A-Z]{4}|[A-Z]{2}(GGA|GNS|RMC|HDT|THS)),").search,
)
