"""GnssLogger's lines, read as a receiver's or as an IMU's."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from navd_drivers._devices.android.clock import ClockReading, read_clock
from navd_drivers._devices.android.columns import Cells, Columns
from navd_drivers._devices.android.epochs import Epochs
from navd_drivers._devices.android.fixes import read_fix
from navd_drivers._devices.android.imu import PhoneImu
from navd_drivers._devices.android.signals import read_signal
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._records import Record

_UNTIMED = (
    "no Raw line has both GPS time and ChipsetElapsedRealtimeNanos, which date the IMU's samples. "
    "Record under an open sky, with GnssLogger 3 or later on Android 10 or later."
)


class _LogDecoder(LineDecoder):
    KINDS: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        super().__init__()
        self._columns = Columns()

    @abstractmethod
    def read_cells(self, kind: str, cells: Cells) -> Sequence[Record]: ...

    @abstractmethod
    def end_log(self) -> Sequence[Record]:
        """Another may follow, if files were joined."""

    def flush(self) -> list[Record]:
        return [*super().flush(), *self.end_log()]

    def read(self, line: str) -> Sequence[Record] | None:
        kind, _, values = line.partition(",")
        if kind in self.KINDS:
            return self.read_cells(kind, self._columns.cells(kind, values.split(",")))
        if not kind.startswith("#"):
            return [] if values and kind.isalpha() else None
        if (kind := kind[1:].strip()) in self.KINDS and values:
            self._columns.declare(kind, values.split(","))
        return self.end_log() if kind == "Raw" else []


class ReceiverDecoder(_LogDecoder):
    KINDS = ("Raw", "Fix")

    def __init__(self) -> None:
        super().__init__()
        self._epochs = Epochs(self.counts)

    def read_cells(self, kind: str, cells: Cells) -> Sequence[Record]:
        return read_fix(cells) if kind == "Fix" else self._epochs.add(read_clock(cells), read_signal(cells))

    def end_log(self) -> Sequence[Record]:
        ended, self._epochs = self._epochs.end(), Epochs(self.counts)
        return ended


class ImuDecoder(_LogDecoder):
    KINDS = ("Raw", "UncalAccel", "UncalGyro", "Accel", "Gyro")

    def __init__(self) -> None:
        super().__init__()
        self._imu = PhoneImu(self.counts)
        self._reading: ClockReading | None = None

    def feed(self, data: bytes) -> list[Record]:
        frames, records = self.counts.frames, super().feed(data)
        return [*records, *self._imu.take()] if self.counts.frames > frames else records

    def read_cells(self, kind: str, cells: Cells) -> Sequence[Record]:
        if kind != "Raw":
            self._imu.add(kind, cells)
            return []
        previous, self._reading = self._reading, read_clock(cells)
        return self._imu.hear(previous) if previous and previous == self._reading else []

    def end_log(self) -> Sequence[Record]:
        samples = self._imu.take(is_last=True)
        if self._imu.lacks_time:
            self.problem = _UNTIMED
        self._imu = PhoneImu(self.counts)
        return samples
