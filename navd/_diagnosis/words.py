"""What `inspect` and `doctor` both say."""

from navd_drivers._signals import System

SYSTEM_NAMES = dict(zip(System, ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS"), strict=True))
