"""All that a driver in another package may import from navd. docs/drivers.md says how to write one."""

from navd_drivers._devices.driver import Aid, Context, Driver, Imu, Options, Receiver
from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._reading.sequencer import Sample, Sequencer
from navd_drivers._records import (
    OBSERVATION,
    Counts,
    Epoch,
    Event,
    GlonassEphemeris,
    ImuTime,
    Ionosphere,
    KeplerEphemeris,
    Pulse,
    Record,
)
from navd_drivers._records.aiding import Heading, Odometry, Position, Speed, Velocity
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import Band, System, carrier_hz, satellite_id

__all__ = [
    "OBSERVATION",
    "Aid",
    "Band",
    "Context",
    "Counts",
    "Driver",
    "Epoch",
    "Event",
    "FramedDecoder",
    "GlonassEphemeris",
    "Heading",
    "Imu",
    "ImuTime",
    "Ionosphere",
    "KeplerEphemeris",
    "LineDecoder",
    "Odometry",
    "Options",
    "Position",
    "Pulse",
    "Receiver",
    "Record",
    "Sample",
    "Sequencer",
    "Speed",
    "System",
    "Velocity",
    "carrier_hz",
    "from_week",
    "satellite_id",
]
