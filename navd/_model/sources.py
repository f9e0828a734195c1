"""The rig's serial lines. Captures store these numbers."""

from enum import IntEnum


class Port(IntEnum):
    GNSS = 0
    IMU = 1
    CLOCK = 2
