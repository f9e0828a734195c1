"""The constellations, as a person writes them."""

from navd_drivers._records.signals import System

SYSTEM_NAMES = dict(zip(System, ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS"), strict=True))
