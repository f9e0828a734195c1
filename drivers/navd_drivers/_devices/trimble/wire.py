"""The frame, and the numbers that both directions share."""

from navd_drivers._records.signals import Band, System, prn_of, satellite_id, system_of

STX, ETX = 0x02, 0x03
ACK, NAK = 0x06, 0x15  # single bytes, between frames
HEAD_BYTES = 4  # STX, status, type and length
FRAME_OVERHEAD_BYTES = 6  # those, the checksum and ETX

GSOF, GETSVDATA, RETSVDATA, GETRAW, RAWDATA, APPFILE = 0x40, 0x54, 0x55, 0x56, 0x57, 0x64

RT17, RT27 = 0, 6  # RAWDATA's record types
PAGE_HEAD_BYTES = 4  # record type, page and page count, reply number, interpretation flags
PAGE_BYTES = 244
RUN_PAGES = 15  # a longer record goes on in another run, with the same reply number

IONOSPHERE_SUBTYPE = 3
EPHEMERIS_SUBTYPES = {
    System.GPS: 1,
    System.GLONASS: 9,
    System.GALILEO: 11,
    System.QZSS: 14,
    System.BEIDOU: 21,
}
QZSS_NUMBER_OFFSET = 192

SYSTEM_CODES = {System.GPS: 0, System.GLONASS: 2, System.GALILEO: 3, System.QZSS: 4, System.BEIDOU: 10}
OLD_BEIDOU_CODE = 7
BAND_CODES = {Band.L1: 0, Band.L2: 1, Band.L5: 2, Band.E5B: 3, Band.B1I: 6, Band.B3I: 7}

# RINEX's letter for each track type. Two systems have letters of their own for data and pilot.
_TRACK_LETTERS = dict(enumerate("CPWSLXIQXYMXQIX")) | dict(enumerate("XLSXLSIIII", 20))
TRACK_LETTERS = dict.fromkeys(System, _TRACK_LETTERS) | {
    System.GALILEO: _TRACK_LETTERS | dict(enumerate("XCBXCB", 20)),
    System.BEIDOU: _TRACK_LETTERS | dict(enumerate("XPDXPD", 20)) | {6: "D", 7: "P"},
}

# RT27's measurement block: the first flag byte, the second, and the units.
PHASE_VALID, RANGE_VALID, HAS_DOPPLER, SLIPPED, HALF_CYCLE, MORE_FLAGS = 0x01, 0x02, 0x04, 0x08, 0x10, 0x80
RANGE_EXTENDED, RANGE_OVERFLOWED = 0x01, 0x02
RANGE_UNIT_M = 2.0**-7
QZSS_RANGE_UNIT_M = 2.0**-6
RANGE_OVERFLOW_M = 2.0**25 - 1
RANGE_DIFFERENCE_UNIT_M = 2.0**-8
PHASE_UNIT_CYCLES = -(2.0**-15)  # Trimble's phase has the opposite sign to RINEX's
DOPPLER_UNIT_HZ = 2.0**-8
CN0_UNIT_DBHZ = 0.1


def frame(packet_type: int, data: bytes) -> bytes:
    body = bytes((0, packet_type, len(data))) + data
    return bytes((STX, *body, sum(body) & 0xFF, ETX))


def number_of(satellite: int) -> int:
    return prn_of(satellite) + (QZSS_NUMBER_OFFSET if system_of(satellite) == System.QZSS else 0)


def satellite_of(system: System, number: int) -> int | None:
    return satellite_id(system, number - (QZSS_NUMBER_OFFSET if system == System.QZSS else 0))
