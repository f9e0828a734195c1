"""The receiver's steps: its epochs if any file has them, or else its own fixes."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from navd._replay.gnss import Step, merge_files, open_receivers, read_receiver
from navd._replay.measured import MeasurementFile
from navd._replay.progress import Input, Progress
from navd_drivers._devices.detect import Format
from navd_drivers._devices.driver import NO_KEYS, Keys
from navd_drivers._devices.measurements import read_measurements
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Record
from navd_drivers._records.aiding import Position


def receiver_steps(
    paths: Sequence[Path],
    progress: Progress,
    one_cable: Sequence[Path] = (),
    find_date: Callable[[], float | None] = lambda: None,
    keys: Keys = NO_KEYS,
) -> Iterator[Step]:
    """`find_date` gives a GPS time from the other inputs. It is called only for fixes that have no date."""
    opened = len(progress.inputs)
    files = open_receivers(paths, progress, one_cable, keys)
    inputs = progress.inputs[opened:]
    texts = [each for each in inputs if each.format.lacks_epochs]
    if any(file.first for file in files):
        progress.warnings += [
            f"{each.path} was left out: another --gnss file has raw measurements, which are the better input."
            for each in texts
        ]
    else:
        streams = [each for each in inputs if each.format.driver.is_raw and each not in texts]
        files = [
            *_open_texts(texts, progress, find_date, keys),
            *(_open_stream(each, progress, keys) for each in streams),
        ]
        progress.on_fixes = any(file.first for file in files)
    yield from merge_files(files, progress)


def _open(file: Input, records: Iterator[Record]) -> MeasurementFile:
    return MeasurementFile(file.path, (each for each in records if isinstance(each, Position)), file.log)


def _open_stream(file: Input, progress: Progress, keys: Keys) -> MeasurementFile:
    """The search for epochs has read it to its end. Its own protocol's fixes are preferred to its NMEA."""
    if progress.spare_fixes:
        return _open(file, read_receiver(file.path, file.format, file.log, keys=keys))
    lacks_week = file.log.counts.withheld  # for its epochs, and a navigation file would cure that
    return _open(file, iter(()) if lacks_week else read_receiver(file.path, Format("nmea"), ReadLog()))


def _open_text(file: Input, keys: Keys, near_gps_s: float | None) -> MeasurementFile:
    if file.format.carries_imu:  # as an aiding source, it would give something else
        return _open(file, read_receiver(file.path, file.format, file.log, near_gps_s, keys))
    return _open(file, read_measurements(file.path, file.log, keys, near_gps_s))


def _open_texts(
    inputs: Sequence[Input], progress: Progress, find_date: Callable[[], float | None], keys: Keys
) -> list[MeasurementFile]:
    files, refused = [], []
    for each in inputs:
        try:
            files.append(_open_text(each, keys, None))
        except UserError:
            refused.append(each)
    if not refused:
        return files
    near_gps_s = next((file.first.gps_s for file in files if file.first), None) or find_date()
    if near_gps_s is None and progress.ephemerides.count:
        near_gps_s = (progress.ephemerides.first_gps_s + progress.ephemerides.last_gps_s) / 2
    try:
        return files + [_open_text(each, keys, near_gps_s) for each in refused]
    except UserError as error:
        if near_gps_s is None and any(each.log.counts.withheld for each in refused):
            raise UserError(f"{error} No other input gives a date, as the IMU's file can.") from None
        raise
