"""What navd may say to a Trimble receiver. Nothing here resets it or changes its baud rate."""

from navd_drivers._devices.trimble import wire
from navd_drivers._records.signals import system_of

IONOSPHERE_POLL = wire.frame(wire.GETSVDATA, bytes((wire.IONOSPHERE_SUBTYPE, 0, 0)))
EPOCH_POLL = wire.frame(wire.GETRAW, bytes((0, 0, 1)))  # measurements, of every system

# One page, format 3, for any device, applied now, without restoring factory settings.
_APPFILE_HEAD = bytes((0, 0, 0, 3, 0, 1, 0))
_OUTPUT_RECORD, _RAW_MEASUREMENTS = 0x07, 0x04
_RATE_CODES = {1: 0x03, 2: 0x0B, 5: 0x02, 10: 0x01, 20: 0x0D}


def ephemeris_poll(satellite: int) -> bytes:
    subtype = wire.EPHEMERIS_SUBTYPES[system_of(satellite)]
    return wire.frame(wire.GETSVDATA, bytes((subtype, wire.number_of(satellite), 0)))


def raw_output(port: int, rate_hz: int, flags: tuple[int, int]) -> bytes:
    """Start raw measurements on the receiver's `port`, which counts from 0."""
    body = bytes((_RAW_MEASUREMENTS, port, _RATE_CODES[rate_hz], 0, *flags))
    return wire.frame(wire.APPFILE, _APPFILE_HEAD + bytes((_OUTPUT_RECORD, len(body))) + body)
