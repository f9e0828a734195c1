"""Any file of fixes, headings, speeds or odometry."""

from collections.abc import Iterator
from pathlib import Path

from navd_drivers._devices.aids import AIDS
from navd_drivers._devices.detect import TEXTS, detect
from navd_drivers._devices.driver import DecoderOptions
from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, as_utf8, read_chunks
from navd_drivers._records.aiding import Measurement

__all__ = ["read_measurements", "to_measurements"]


def read_measurements(path: Path, log: ReadLog, options: DecoderOptions) -> Iterator[Measurement]:
    """Each is dated. Raises UserError if the file gives none."""
    found = detect(path)
    if not (driver := TEXTS.get(found.value) or AIDS.get(found.value)):
        raise UserError(f"{path} is {found.description}, with no fixes, headings, speeds or odometry.")
    decoder, given = driver.decoder(options), False
    for chunk in (*as_utf8(read_chunks(path, log)), None):
        records = decoder.flush() if chunk is None else decoder.feed(chunk)
        log.counts = decoder.counts
        for record in records:
            if isinstance(record, Measurement) and record.gps_s is not None:
                given = True
                yield record
    if not given:
        raise UserError(f"{path}: {decoder.problem or 'it has no measurements with a time.'}")
    if decoder.problem:
        log.warn(f"{path}: {decoder.problem}")
