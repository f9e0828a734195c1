"""The receiver drivers by their configured names. Each is imported only if it is chosen."""

from navd_drivers._errors import UsageError
from navd_drivers._records import Decoder


def receiver_decoder(driver: str, near_gps_s: float | None = None) -> Decoder:
    """`near_gps_s`, a time within three days of the data, gives the week until the stream does."""
    if driver == "trimble":
        from navd_drivers._trimble.decoder import TrimbleDecoder

        return TrimbleDecoder(near_gps_s)
    if driver == "ublox":
        from navd_drivers._ublox.decoder import UbloxDecoder

        return UbloxDecoder()
    if driver == "rtcm":
        from navd_drivers._rtcm.decoder import RtcmDecoder

        return RtcmDecoder(near_gps_s)
    raise UsageError(f'there is no receiver driver "{driver}": use "trimble", "ublox" or "rtcm"')
