"""MeasEpoch: one epoch's measurements.

Each satellite has a main record, for any one of its signals. Followers give its other signals, as
differences from that one.
"""

import struct

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd_drivers._devices.sbf.blocks import SATELLITES
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.codes import signal_table
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, System, carrier_hz

MEAS_EPOCH = 4027

_HEAD = struct.Struct("<14x4B2x")  # main records, the length of each, the length of a follower, flags
_SCRAMBLED = 0x80
# fmt: off
_MAIN = np.dtype([
    ("channel", "u1"), ("type", "u1"), ("svid", "u1"), ("range_high", "u1"), ("range_low", "<u4"),
    ("doppler", "<i4"), ("phase_low", "<u2"), ("phase_high", "i1"), ("cn0", "u1"), ("lock_s", "<u2"),
    ("info", "u1"), ("followers", "u1"),
])
_FOLLOWER = np.dtype([
    ("type", "u1"), ("lock_s", "u1"), ("cn0", "u1"), ("highs", "i1"), ("phase_high", "i1"), ("info", "u1"),
    ("range_low", "<u2"), ("phase_low", "<u2"), ("doppler_low", "<u2"),
])
# fmt: on
_HALF_CYCLE = 0x04  # of `info`, whose top five bits are a high signal number, or GLONASS's channel + 8
_HIGH_SIGNAL = 31
_NO_CN0 = 255
_SEMI_CODELESS = (1, 2)  # whose C/N0 counts from 0 dB-Hz, not 10

# Of two signals on one band, the first here is taken. Every GPS satellite has L2W, which keeps them alike.
_SIGNALS = signal_table(
    {
        System.GPS: {0: "1C", 5: "1L", 1: "1W", 2: "2W", 3: "2L", 4: "5Q"},
        System.GLONASS: {8: "1C", 9: "1P", 11: "2C", 10: "2P"},
        System.GALILEO: {17: "1C", 20: "5Q", 21: "7Q"},
        System.BEIDOU: {28: "2I", 13: "1P", 29: "7I", 34: "7D", 14: "5P", 30: "6I"},
        System.QZSS: {6: "1C", 38: "1E", 32: "1L", 7: "2L", 26: "5Q"},
    }
)
# navd uses none of these, but a follower's Doppler is scaled from its main record's.
_OTHER_CARRIERS_HZ = {12: 1202.025e6, 19: 1278.75e6, 22: 1191.795e6, 27: 1278.75e6, 33: 1575.42e6}
_KIND = np.dtype(
    [
        ("system", "i8"),
        ("band", "i8"),
        ("code", "i8"),
        ("rank", "i8"),
        ("carrier_hz", "f8"),
        ("step_hz", "f8"),
    ]
)


def _kinds() -> Table:
    """By signal number. One that navd does not use has no system."""
    kinds = np.array(
        [(-1, 0, 0, 0, _OTHER_CARRIERS_HZ.get(number, np.nan), 0) for number in range(64)], _KIND
    )
    for rank, ((system, number), (band, code)) in enumerate(_SIGNALS.items()):
        base_hz = carrier_hz(system, band)
        kinds[number] = system, band, code, rank, base_hz, carrier_hz(system, band, 1) - base_hz
    return kinds


_KINDS = _kinds()
_SATELLITES = np.array([SATELLITES.get(svid, 0) for svid in range(256)])


def is_scrambled(block: bytes) -> bool:
    return bool(_HEAD.unpack_from(block)[3] & _SCRAMBLED)


def read_signals(block: bytes) -> list[Signal]:
    """Those of the main antenna."""
    mains, followers = _records(block)
    satellite = _SATELLITES[mains["svid"]]
    channel = (mains["info"] >> 3) - 8.0
    channel[(channel < -7) | (channel > 6) | (_KINDS["step_hz"][_numbers(mains)] == 0)] = np.nan
    main_hz = _carriers_hz(mains, channel)
    range_mm = _measured((mains["range_high"] & 0x0F) * 2.0**32 + mains["range_low"], none=0)
    doppler_hz = _measured(mains["doppler"], none=-(2**31)) / 1e4
    signals = _signals(mains, satellite, main_hz, range_mm / 1e3, doppler_hz)

    main = np.repeat(np.arange(len(mains)), mains["followers"])
    follower_hz = _carriers_hz(followers, channel[main])
    range_high, doppler_high = followers["highs"] << 5 >> 5, followers["highs"] >> 3  # both are signed
    more_mm = _measured(range_high * 65536.0 + followers["range_low"], none=-4 * 65536)
    more_hz = _measured(doppler_high * 65536.0 + followers["doppler_low"], none=-16 * 65536) / 1e4
    scaled_hz = doppler_hz[main] * follower_hz / main_hz[main]
    return signals + _signals(
        followers, satellite[main], follower_hz, (range_mm[main] + more_mm) / 1e3, scaled_hz + more_hz
    )


def _records(block: bytes) -> tuple[Table, Table]:
    """The main records and the followers. A later revision may make either longer."""
    count, main_bytes, follower_bytes, _ = _HEAD.unpack_from(block)
    if count and (main_bytes < _MAIN.itemsize or follower_bytes < _FOLLOWER.itemsize):
        raise ValueError("records too short for their fields")
    mains, at = [], _HEAD.size
    followers: list[bytes] = []
    for _ in range(count):
        mains.append(block[at : at + _MAIN.itemsize])
        first = at + main_bytes
        if first > len(block) or (at := first + mains[-1][-1] * follower_bytes) > len(block):
            raise ValueError("more records than the block holds")
        followers += (block[each : each + _FOLLOWER.itemsize] for each in range(first, at, follower_bytes))
    return np.frombuffer(b"".join(mains), _MAIN), np.frombuffer(b"".join(followers), _FOLLOWER)


def _measured(values: Table, none: int) -> Floats:
    return np.where(values == none, np.nan, values.astype(float))


def _numbers(records: Table) -> Table:
    numbers: Table = records["type"] & 0x1F
    is_high = numbers == _HIGH_SIGNAL
    numbers[is_high] = 32 + (records["info"][is_high] >> 3)
    return numbers


def _carriers_hz(records: Table, channel: Floats) -> Floats:
    kind = _KINDS[_numbers(records)]
    return np.where(kind["step_hz"] > 0, kind["carrier_hz"] + kind["step_hz"] * channel, kind["carrier_hz"])


def _signals(
    records: Table, satellite: Table, frequency_hz: Floats, range_m: Floats, doppler_hz: Floats
) -> list[Signal]:
    """By the fields that both kinds of record have."""
    number = _numbers(records)
    kind, half_cycle = _KINDS[number], records["info"] & _HALF_CYCLE > 0
    cn0_dbhz = _measured(records["cn0"], none=_NO_CN0) / 4 + np.where(np.isin(number, _SEMI_CODELESS), 0, 10)

    no_lock = int(np.iinfo(records["lock_s"].dtype).max)  # the count stops one short of this
    lock_s = _measured(records["lock_s"], none=no_lock)
    beyond_range = _measured(records["phase_high"] * 65536.0 + records["phase_low"], none=-128 * 65536) / 1e3
    phase = np.where(np.isnan(lock_s), np.nan, range_m * frequency_hz / LIGHT_SPEED_MPS + beyond_range)
    # A count of 0 cannot fall, so in a lock's first second every epoch is taken to follow a slip.
    most_lock_s = np.where(lock_s == no_lock - 1, np.inf, lock_s + 0.999 * (lock_s > 0))

    is_used = (records["type"] >> 5 == 0) & (satellite > 0) & (satellite // PRN_SPAN == kind["system"])
    columns = (
        *(satellite, kind["band"], frequency_hz, range_m, phase, doppler_hz, cn0_dbhz, half_cycle),
        *(kind["code"], np.zeros(len(records)), kind["rank"], half_cycle, lock_s, most_lock_s),
    )
    return list(map(Signal, *(column[is_used].tolist() for column in columns)))
