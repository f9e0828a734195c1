"""Names for satellites and their signals."""

import functools
from enum import IntEnum

LIGHT_SPEED_MPS = 299792458.0


class System(IntEnum):
    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4


class Band(IntEnum):
    """Carriers, in the order that navd prefers them as a satellite's first signal."""

    B1I = 0
    L1 = 1  # also E1, B1C and G1
    L2 = 2  # also G2
    E5B = 3  # also B2I and B2b
    L5 = 4  # also E5a and B2a
    B3I = 5


SYSTEM_LETTERS = "GRECJ"

# A satellite is one small integer, so that kernels can index tables with it. QZSS counts from 1, as in RINEX.
PRN_SPAN = 64
SATELLITE_COUNT = PRN_SPAN * len(System)
HIGHEST_PRN = (32, 27, 36, 63, 10)

_CARRIER_HZ = {
    Band.B1I: 1561.098e6,
    Band.L1: 1575.42e6,
    Band.L2: 1227.60e6,
    Band.E5B: 1207.14e6,
    Band.L5: 1176.45e6,
    Band.B3I: 1268.52e6,
}
_GLONASS_BASE_AND_STEP_HZ = {Band.L1: (1602e6, 562500.0), Band.L2: (1246e6, 437500.0)}


def satellite_id(system: System, prn: int) -> int | None:
    """None where the system has no such satellite."""
    return system * PRN_SPAN + prn if 1 <= prn <= HIGHEST_PRN[system] else None


@functools.cache
def system_of(satellite: int) -> System:
    return System(satellite // PRN_SPAN)


def prn_of(satellite: int) -> int:
    return satellite % PRN_SPAN


def satellite_name(satellite: int) -> str:
    """The RINEX name, such as G05."""
    return f"{SYSTEM_LETTERS[satellite // PRN_SPAN]}{satellite % PRN_SPAN:02d}"


def carrier_hz(system: System, band: Band, glonass_channel: int = 0) -> float:
    if system == System.GLONASS and band in _GLONASS_BASE_AND_STEP_HZ:
        base_hz, step_hz = _GLONASS_BASE_AND_STEP_HZ[band]
        return base_hz + step_hz * glonass_channel
    return _CARRIER_HZ[band]
