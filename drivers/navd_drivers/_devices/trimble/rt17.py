"""RT17: GPS L1 and L2 from older firmware. It has neither a week nor block lengths."""

import math
import struct
from typing import Any

import numpy as np

from _navd_kernels.tables import Table
from navd_drivers._records import OBSERVATION
from navd_drivers._records.gpstime import WEEK_S
from navd_drivers._records.signals import Band, System, carrier_hz, satellite_id

_CONCISE, _ENHANCED = 0x01, 0x02
_HAS_L2, _L1_SLIPPED, _L2_SLIPPED, _L1_PHASE_VALID, _L2_RANGE_VALID, _HAS_L1 = 1, 2, 4, 16, 32, 64
_L1_P_CODE, _L2_P_CODE, _L2_ENCRYPTED = 1, 2, 4


class _Cursor:
    def __init__(self, record: bytes) -> None:
        self._record = record
        self.at = 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._record, self.at)
        self.at += struct.calcsize(layout)
        return values


def _known(value: float) -> float:
    return value if value != 0 and math.isfinite(value) else math.nan


def _code(band: Band, flags: int) -> int:
    if band == Band.L1:
        return ord("P" if flags & _L1_P_CODE else "C")
    return ord("W" if flags & _L2_ENCRYPTED else "P" if flags & _L2_P_CODE else "C")


class Rt17Reader:
    def __init__(self) -> None:
        self._slip_counts: dict[tuple[int, Band], int] = {}

    def read(self, record: bytes, interpretation: int) -> tuple[float, Table]:
        """The time of week and the observations. Raises ValueError or struct.error if it is malformed."""
        cursor = _Cursor(record)
        tow_ms, satellites = cursor.take(">d8xB")
        rows = dict(self._satellite(cursor, interpretation) for _ in range(satellites))
        if cursor.at != len(record) or not 0 <= tow_ms <= WEEK_S * 1000:
            raise ValueError("not an RT17 record")
        return tow_ms / 1000, np.array([row for group in rows.values() for row in group], OBSERVATION)

    def _satellite(self, cursor: _Cursor, interpretation: int) -> tuple[int, list[tuple[Any, ...]]]:
        concise = interpretation & _CONCISE
        if concise:
            prn, flags, codes = cursor.take(">BBB3x")
        else:
            prn, flags, codes, flags_defined = cursor.take(">4B4x")
            if not flags_defined & 1:
                raise ValueError("the flags are undefined")

        cn0_1 = range_m = phase_1 = doppler_1 = cn0_2 = phase_2 = difference_m = doppler_2 = math.nan
        count_1 = count_2 = 0
        if flags & _HAS_L1:
            cn0_1, range_m, phase_1, doppler_1 = cursor.take(">Bddf" if concise else ">4d8x")
        if flags & _HAS_L2:
            cn0_2, phase_2, difference_m = cursor.take(">Bdf" if concise else ">3d")
        if interpretation & _ENHANCED:
            count_1, count_2 = cursor.take(">xBB")
            doppler_2 = math.nan if concise else cursor.take(">xd")[0]

        satellite = satellite_id(System.GPS, prn)
        if satellite is None:
            return prn, []

        def row(band: Band, values: tuple[float, ...], cn0: float, slip: int, count: int) -> tuple[Any, ...]:
            slipped = bool(slip) or self._slip_counts.get((prn, band), count) != count
            self._slip_counts[prn, band] = count
            cn0_dbhz = _known(cn0 / 4 if concise else cn0)
            measured = *map(_known, values), cn0_dbhz
            return (
                satellite,
                band,
                carrier_hz(System.GPS, band),
                *measured,
                slipped,
                False,
                _code(band, codes),
                0,
            )

        rows = []
        if flags & _HAS_L1:
            l1 = (range_m, -phase_1 if flags & _L1_PHASE_VALID else math.nan, doppler_1)
            rows.append(row(Band.L1, l1, cn0_1, flags & _L1_SLIPPED, count_1))
        if flags & _HAS_L2 and flags & _L2_RANGE_VALID:  # otherwise the phase is squared, and of no use
            l2 = (_known(range_m) + difference_m, -phase_2, doppler_2)
            rows.append(row(Band.L2, l2, cn0_2, flags & _L2_SLIPPED, count_2))
        return prn, rows
