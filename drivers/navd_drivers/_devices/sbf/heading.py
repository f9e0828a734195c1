"""The heading of a Septentrio receiver with two antennas, from AttEuler and AttCovEuler."""

import math
from struct import Struct

from navd_drivers._devices.sbf.blocks import SbfBlocks, block_gps_s, block_number, unpack
from navd_drivers._reading.baseline import BaselineDecoder
from navd_drivers._records import Record
from navd_drivers._records.aiding import Heading

_ATT_EULER, _ATT_COV_EULER = 5938, 5939
_ATTITUDE = Struct("<16xH2xf")  # mode, heading in degrees
_VARIANCE = Struct("<16xf")  # of the heading
_FLOAT_MODES, _FIXED_MODES = (1, 3), (2, 4)  # of the ambiguities; each without and with roll
_FLOAT = "its ambiguities are float, which is too poor for a heading. Give both antennas a clear sky."
_UNSOLVED = "the receiver has no attitude. Check its second antenna, and that multi-antenna attitude is on."


class SbfHeadingDecoder(BaselineDecoder, SbfBlocks):
    """A heading waits for the next block, which has its variance, unless the stream has shown it has none."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: list[Heading] = []
        self._has_variances, self._has_fixed = True, False

    def flush(self) -> list[Record]:
        return super().flush() + self._release()

    def read(self, frame: bytes) -> list[Record]:
        number, gps_s = block_number(frame), block_gps_s(frame)
        if number == _ATT_COV_EULER:
            (variance_deg2,), self._has_variances = unpack(_VARIANCE, frame), True
            for heading in self._waiting:
                if 0 < variance_deg2 < math.inf and heading.gps_s == gps_s:
                    heading.sigma_rad = math.radians(math.sqrt(variance_deg2))
            return self._release()
        headings = self._read_attitude(frame, gps_s) if number == _ATT_EULER else []
        self._has_variances &= not self._waiting
        records, self._waiting = self._release(), headings
        return records if self._has_variances else records + self._release()

    def _read_attitude(self, block: bytes, gps_s: float | None) -> list[Heading]:
        mode, yaw_deg = unpack(_ATTITUDE, block)
        if gps_s is None or mode not in _FIXED_MODES or math.isnan(yaw_deg):
            self.withhold(None if self._has_fixed else _FLOAT if mode in _FLOAT_MODES else _UNSOLVED)
            return []
        if abs(yaw_deg) > 360:
            raise ValueError("an impossible heading")
        self._has_fixed, self.problem = True, None
        return [Heading(gps_s, math.radians(yaw_deg) % math.tau)]

    def _release(self) -> list[Record]:
        records, self._waiting = self._waiting, []
        return [*records]
