"""Replays what `navd run` recorded, with its arrival times, so that the fixes come out the same."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._formats.capture import SUFFIX, CaptureReader
from navd._replay.progress import Progress
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.ros_bag.names import is_bag
from navd_drivers._errors import UsageError, UserError

_RUNS_LISTED = 10


def open_run(paths: Sequence[Path], progress: Progress) -> list[CaptureReader]:
    """The files of one run, in order. A directory stands for the captures in it."""
    readers = []
    for path in dict.fromkeys(paths):
        if is_bag(path):
            raise UsageError(f"{path} is a ROS bag, not a capture. Give it with --gnss and --imu.")
        readers += _open_directory(path, progress) if path.is_dir() else [_open_file(path)]
    readers.sort(key=lambda reader: reader.part)
    runs: dict[str, list[Path]] = {}
    for reader in readers:
        runs.setdefault(reader.run, []).append(reader.path)
    if len(runs) > 1:
        spans = sorted(
            f"{first} to {rest[-1].name}" if rest else str(first) for first, *rest in runs.values()
        )
        heading = f"these captures are from {len(runs)} runs. Give the files of one. The latest runs are:"
        raise UsageError("\n  ".join([heading, *spans[-_RUNS_LISTED:]]))
    for earlier, later in pairwise(readers):
        if later.part == earlier.part:
            raise UsageError(
                f"{earlier.path} and {later.path} are both part {later.part} of a run. Give one."
            )
        if later.part > earlier.part + 1:
            progress.warnings.append(f"Files are missing between {earlier.path} and {later.path}.")
    return readers


def replay_run(
    engine: Engine, readers: Sequence[CaptureReader], progress: Progress | None = None
) -> Iterator[Table]:
    """Yields fixes, and an empty table for a chunk that brought an epoch but no fix."""
    progress = progress or Progress()
    logs = [progress.open(reader.path, Format.CAPTURE) for reader in readers]
    epochs = engine.epochs
    for reader, log in zip(readers, logs, strict=True):
        for port, arrival_s, data in reader.chunks_for(engine.config):
            fixes = engine.feed(port, data, arrival_s)
            if len(fixes) or engine.epochs != epochs:
                log.bytes_read, epochs = reader.position, engine.epochs
                yield fixes
        if reader.damaged_bytes:
            log.warn(f"{reader.path}: {reader.damaged_bytes} bytes are damaged, so later fixes will differ.")
        if reader.torn_bytes:
            log.warn(f"{reader.path} is cut short. Its last {reader.torn_bytes} bytes were left out.")


def _open_file(path: Path) -> CaptureReader:
    if (found := detect(path)) is not Format.CAPTURE:
        option = "--imu" if found.is_imu else "--gnss"
        raise UsageError(f"{path} is {found.description}, not a capture. Give it with {option}.")
    return CaptureReader(path)


def _open_directory(directory: Path, progress: Progress) -> list[CaptureReader]:
    readers = []
    for path in sorted(directory.glob(f"*{SUFFIX}")):
        try:
            readers.append(CaptureReader(path))
        except UserError as error:  # a power cut can leave the newest file without its header
            progress.warnings.append(str(error))
    if not readers:
        raise UserError(" ".join([f"{directory} has no readable *{SUFFIX} file.", *progress.warnings[-1:]]))
    return readers
