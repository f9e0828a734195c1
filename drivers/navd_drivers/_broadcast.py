"""What the satellites' own specifications say about an ephemeris, whichever receiver relays it."""

import math
from dataclasses import fields

from navd_drivers._gpstime import is_plausible
from navd_drivers._records import Ephemeris
from navd_drivers._signals import System

_QZSS_L1_CODES = 0b010001  # a satellite sends L1 C/A or L1 C/B, and marks the other one unhealthy


def is_healthy(system: System, health_bits: int) -> bool:
    return not health_bits & ~(_QZSS_L1_CODES if system == System.QZSS else 0)


def is_well_formed(ephemeris: Ephemeris) -> bool:
    """Finite and dated. Whether it describes a possible orbit is for its user to judge."""
    values = (getattr(ephemeris, field.name) for field in fields(ephemeris))
    total = sum(sum(value) if isinstance(value, tuple) else value for value in values)
    return math.isfinite(total) and is_plausible(ephemeris.toe_gps_s)
