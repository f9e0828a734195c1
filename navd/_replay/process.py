"""A replay that smooths its fixes, or that also gives residuals and the sensors' errors."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import BinaryIO, TypeAlias

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Floats, Table
from navd._engine.datums import add_utc_and_sea_level
from navd._engine.engine import Engine
from navd._fusion.output.odom import Odom
from navd._fusion.smoothing.journal_size import JournalSize
from navd._fusion.smoothing.residuals import RESIDUAL, Residuals
from navd._fusion.smoothing.sensor_errors import SENSOR_ERRORS, SENSOR_WORDS, SensorWatch, to_sensor_errors
from navd._model.config import OutputConfig
from navd._model.fixes import FIX, NO_FIXES
from navd._replay.drive import Drive
from navd._replay.progress import Progress
from navd_drivers._devices.ros_bag.names import is_bag
from navd_drivers._errors import UsageError, UserError

__all__ = ["RESIDUAL", "SENSOR_ERRORS", "process"]

Deliver: TypeAlias = Callable[[Table], object]

_LEAST_BYTES_PER_BYTE = (
    10.0  # of a drive's files, whose length in time is not known until they have been read
)
_SHARES = 0.25, 0.6, 0.9  # of the work that is done after each pass
_BATCH_ROWS = 4096


def process(
    drive: Drive,
    engine: Engine,
    *,
    smooth: bool = False,
    on_residuals: Deliver | None = None,
    on_sensor_errors: Deliver | None = None,
    on_forward: Deliver | None = None,
    on_share: Callable[[float], object] | None = None,
) -> tuple[Iterator[Table], Progress]:
    """As `drive.replay`. With `smooth`, `engine` makes the first pass, and the fixes come after the last."""
    if smooth and engine.config.filter.mode != "robust":
        raise UsageError("only the robust filter can be smoothed. Leave out --filter, and filter.mode.")
    job = _Processing(drive, engine, on_residuals, on_sensor_errors, on_share or (lambda _: None))
    return job.smoothed(on_forward) if smooth else job.forward(), job.progress


class _Processing:
    def __init__(
        self,
        drive: Drive,
        engine: Engine,
        on_residuals: Deliver | None,
        on_sensor_errors: Deliver | None,
        on_share: Callable[[float], object],
    ) -> None:
        self._drive, self._engine, self._on_share = drive, engine, on_share
        self._on_residuals, self._on_sensor_errors = on_residuals, on_sensor_errors
        self._tables, self.progress = drive.replay(engine)

    def forward(self) -> Iterator[Table]:
        navigator = self._engine.navigator
        if self._on_sensor_errors:
            navigator.observers.append(SensorWatch(navigator, self._on_sensor_errors))
        with _temporary_files() as stack, self._residuals_of(self._engine, stack):
            for fixes in self._tables:
                self._on_share(self.progress.share_read())
                yield fixes

    def smoothed(self, on_forward: Deliver | None) -> Iterator[Table]:
        from navd._fusion.smoothing.hindsight import Hindsight
        from navd._fusion.smoothing.second_pass import SecondPass

        files = [path for path in self._drive.paths if not is_bag(path)]  # a bag may be mostly images
        _require_room(_LEAST_BYTES_PER_BYTE * sum(path.stat().st_size for path in files))
        first = self._engine
        hindsight, size = Hindsight(first.navigator), JournalSize(first.navigator)
        first.navigator.observers += [hindsight, size]
        for fixes in self._tables:
            if on_forward and len(fixes):
                on_forward(fixes)
            self._on_share(_SHARES[0] * self.progress.share_read())
            yield NO_FIXES
        hindsight.finish()
        _require_room(size.bytes)

        config = hindsight.config()
        # Its own fixes are not wanted, so it makes as few as it can.
        second = Engine(replace(config, output=OutputConfig(rate_hz=0.01)), first.first_memory)
        with _temporary_files() as stack:
            smoother = SecondPass(second.navigator, hindsight, _new_file(stack))
            second.navigator.observers.append(smoother)
            with self._residuals_of(second, stack):
                tables, progress = self._drive.replay(second)
                for _ in tables:
                    self._on_share(float(np.interp(progress.share_read(), (0, 1), _SHARES[:2])))
            fixes_file, sensors_file = _new_file(stack), _new_file(stack)
            for fixes, sensors, share in smoother.go_back(config):
                fixes_file.write(fixes.tobytes())
                sensors_file.write(sensors.tobytes())
                self._on_share(float(np.interp(share, (0, 1), _SHARES[1:])))
            moved_s = config.imu.time_offset_s - first.config.imu.time_offset_s
            for words, _ in _reversed(sensors_file, SENSOR_WORDS):
                if self._on_sensor_errors:
                    self._on_sensor_errors(to_sensor_errors(words, moved_s))
            odom = Odom()
            for words, share in _reversed(fixes_file, FIX.itemsize // 8):
                fixes = words.view(FIX)[:, 0]
                if config.output.detail == "full":
                    add_utc_and_sea_level(odom.add_to(fixes), second.ephemerides.leap_seconds)
                self._on_share(float(np.interp(share, (0, 1), (_SHARES[2], 1))))
                yield fixes

    @contextmanager
    def _residuals_of(self, engine: Engine, stack: ExitStack) -> Iterator[None]:
        """They are delivered when its pass is over, since a late epoch can change those of four seconds."""
        if not self._on_residuals:
            yield
            return
        engine.navigator.observers.append(residuals := Residuals(engine.navigator, _new_file(stack)))
        with closing(residuals.file):
            yield
            for table in residuals.tables():
                self._on_residuals(table)


def _new_file(stack: ExitStack) -> BinaryIO:
    """It has no name, so the system removes it however navd ends."""
    return stack.enter_context(tempfile.TemporaryFile())


def _no_room(detail: str) -> UserError:
    return UserError(
        f"{tempfile.gettempdir()} has too little room for navd's temporary files{detail}. "
        "Set TMPDIR to a folder on a larger disk."
    )


def _require_room(needed_bytes: float) -> None:
    if (free_bytes := shutil.disk_usage(tempfile.gettempdir()).free) < needed_bytes:
        raise _no_room(f": {free_bytes / 1e6:.0f} MB, where smoothing needs about {needed_bytes / 1e6:.0f}")


@contextmanager
def _temporary_files() -> Iterator[ExitStack]:
    try:
        with ExitStack() as stack:
            yield stack
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise _no_room("") from None


def _reversed(file: BinaryIO, row_words: int) -> Iterator[tuple[Floats, float]]:
    """A file's rows of floats from its end, in batches, with the share that has been read."""
    row_bytes = 8 * row_words
    total = file.seek(0, os.SEEK_END) // row_bytes
    for end in range(total, 0, -_BATCH_ROWS):
        file.seek((start := max(end - _BATCH_ROWS, 0)) * row_bytes)
        rows = np.frombuffer(file.read((end - start) * row_bytes)).reshape(-1, row_words)
        yield rows[::-1].copy(), 1.0 - start / total
