"""A Septentrio receiver's output, as records."""

from navd_drivers._devices.sbf import measurements, navigation, solution
from navd_drivers._devices.sbf.blocks import SbfBlocks, block_gps_s, block_number
from navd_drivers._reading.leaps import LeapKeeper
from navd_drivers._reading.tracking import Tracker
from navd_drivers._records import Record

_MEAS3_RANGES = 4109
_ONLY_MEAS3 = "it sends only the compressed Meas3 blocks. Turn on the MeasEpoch block."
_SCRAMBLED = "its measurements are scrambled. Ask Septentrio for the permission to output raw measurements."


class SbfDecoder(SbfBlocks):
    def __init__(self) -> None:
        super().__init__()
        self.problem: str | None = None  # why it gives no epochs
        self._has_meas_epoch = False
        self._tracker, self._leaps = Tracker(), LeapKeeper()

    def read(self, frame: bytes) -> list[Record]:
        number, gps_s = block_number(frame), block_gps_s(frame)
        if number == measurements.MEAS_EPOCH:
            return self._epoch(frame, gps_s)
        if number == solution.EXT_EVENT:
            return [solution.read_event(frame, gps_s)]
        if number == _MEAS3_RANGES and not self._has_meas_epoch:
            self.problem = _ONLY_MEAS3
        return [] if gps_s is None else self._dated(number, frame, gps_s)

    def _epoch(self, block: bytes, gps_s: float | None) -> list[Record]:
        self._has_meas_epoch = True
        self.problem = _SCRAMBLED if measurements.is_scrambled(block) else None
        if self.problem or gps_s is None:
            self.counts.withheld += not self.problem
            return []
        return [self._tracker.epoch(gps_s, measurements.read_signals(block))]

    def _dated(self, number: int, block: bytes, gps_s: float) -> list[Record]:
        """A navigation block bears the time at which it was heard, which may be hours ago."""
        if number == solution.PVT_GEODETIC:
            return [*solution.read_fix(block, gps_s)]
        if number in navigation.EPHEMERIDES:
            return [*navigation.read_ephemeris(navigation.EPHEMERIDES[number], block, gps_s)]
        if number == navigation.GPS_ION:
            return [navigation.read_ionosphere(block)]
        if number in (navigation.GPS_UTC, navigation.RECEIVER_TIME):
            leap_s = navigation.read_leap_s(number, block)
            return self._leaps.hear(leap_s, gps_s) if leap_s else []
        return []
