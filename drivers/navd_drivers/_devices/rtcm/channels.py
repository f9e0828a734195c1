"""GLONASS's frequency channels, which some of RTCM's messages give and others leave out."""

from navd_drivers._records import Epoch
from navd_drivers._records.signals import Band, System, carrier_hz

CHANNELS_BY_HZ = {
    carrier_hz(System.GLONASS, band, channel): channel
    for band in (Band.L1, Band.L2)
    for channel in range(-7, 7)
}


def glonass_channels(epoch: Epoch) -> dict[int, int]:
    """By satellite. No other system has these carriers."""
    signals = zip(
        epoch.observations["satellite"].tolist(), epoch.observations["carrier_hz"].tolist(), strict=True
    )
    return {satellite: CHANNELS_BY_HZ[hz] for satellite, hz in signals if hz in CHANNELS_BY_HZ}
