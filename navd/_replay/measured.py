"""Files of fixes, headings, speeds or poses, as steps that merge as a receiver's epochs do."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from navd._replay.gnss import GnssFile, Step
from navd._replay.progress import Progress
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Record
from navd_drivers._records.aiding import Measurement


class MeasurementFile(GnssFile):
    """Each step holds the measurements of one instant."""

    noun, plural = "measurement", "measurements"

    def __init__(self, path: Path, records: Iterator[Record], log: ReadLog) -> None:
        super().__init__(path, records, log, Progress())

    def _read(self, records: Iterator[Record]) -> Iterator[Step]:
        measurements = (each for each in records if isinstance(each, Measurement))
        for gps_s, together in groupby(measurements, key=lambda each: each.gps_s):
            if gps_s is not None:
                yield Step(gps_s, [*together])
