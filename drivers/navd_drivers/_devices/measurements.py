"""Any file of fixes, headings, speeds or odometry."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from navd_drivers._devices.aids import AIDS
from navd_drivers._devices.can.logs import read_lines
from navd_drivers._devices.detect import TEXTS, Format, detect
from navd_drivers._devices.driver import AidDriver, DecoderOptions, Driver
from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._devices.receivers import RECEIVERS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog, as_utf8, read_chunks
from navd_drivers._records import Decoder
from navd_drivers._records.aiding import Measurement

__all__ = ["read_measurements", "to_measurements"]

_UNDATED = (
    "its measurements have no date. In a file they need a whole time: gps_week and gps_tow_s, or unix_s."
)
_UNDATED_STREAM = "its measurements have no date. Record the device's time messages too."
_NOTHING = "it holds no valid fix, heading, speed or odometry."
_NO_SPEED = {
    "can": "no frame gives the signals in `speed`. Check that the DBC is for this vehicle and this bus.",
    "obd": "it holds no OBD-II reply with a speed. For the vehicle's own frames, set `dbc` and `speed` in "
    "its [aiding] section.",
}


def read_measurements(path: Path, log: ReadLog, options: DecoderOptions) -> Iterator[Measurement]:
    """Each is dated. Raises UserError, with the cause and the cure, if the file gives none."""
    found, problems = detect(path), []
    drivers = _drivers(found, options)
    for driver in drivers:
        try:
            decoder = driver.decoder(options)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None
        on_can_bus = isinstance(driver, AidDriver) and driver.on_can_bus
        chunks = read_lines(path, log) if on_can_bus else as_utf8(read_chunks(path, log))
        dated = undated = 0
        for measurement in _decode(decoder, chunks, log):
            if measurement.gps_s is None:
                undated += 1
            else:
                dated += 1
                yield measurement
        if problem := getattr(decoder, "problem", None):
            problems.append(problem)
        if dated:
            if problems:
                log.warn(f"{path}: some of it was left out, because {problems[0]}")
            return
        if undated:
            problems.append(_UNDATED if driver.name == "text" else _UNDATED_STREAM)
    if not drivers or (found is Format.IMU_TEXT and not undated):
        raise UserError(
            f"{path} is {found.description}. Give fixes, headings, speeds or odometry: as NMEA, RTKLIB's "
            ".pos, a CAN log, or CSV whose header has keys such as gps_week, gps_tow_s and speed_mps."
        )
    raise UserError(f"{path}: {problems[0] if problems else _NO_SPEED.get(drivers[0].name, _NOTHING)}")


def _drivers(found: Format, options: DecoderOptions) -> list[Driver]:
    """To be tried in turn. A receiver's stream gives its headings, or else its fixes, or else its NMEA."""
    if found.value == "can":
        return [AIDS["can" if options.dbc_text or options.speed_signals else "obd"]]
    if found.value in TEXTS or found is Format.IMU_TEXT:  # a wide table may be taken for an IMU's
        return [TEXTS.get(found.value, AIDS["text"])]
    drivers: list[Driver] = [table[found.value] for table in (AIDS, RECEIVERS) if found.value in table]
    return [*drivers, AIDS["nmea"]] if found.value in RECEIVERS else drivers


def _decode(decoder: Decoder, chunks: Iterable[bytes], log: ReadLog) -> Iterator[Measurement]:
    for chunk in chain(chunks, [None]):
        records = decoder.flush() if chunk is None else decoder.feed(chunk)
        log.counts = decoder.counts
        yield from (each for each in records if isinstance(each, Measurement))
