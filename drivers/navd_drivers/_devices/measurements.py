"""Any file of fixes, headings, speeds or odometry."""

from collections.abc import Iterator
from pathlib import Path

from navd_drivers._devices.can.driver import CAN, CanOptions
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.driver import NO_KEYS, Keys, Role
from navd_drivers._devices.files import read_role
from navd_drivers._devices.table import AIDS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.aiding import Measurement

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


def read_measurements(
    path: Path, log: ReadLog, keys: Keys = NO_KEYS, near_gps_s: float | None = None
) -> Iterator[Measurement]:
    """Each is dated. Raises UserError, with the cause and the cure, if the file gives none."""
    found, problems = detect(path), []
    roles = measurement_roles(found, keys)
    for role in roles:
        try:
            records = read_role(role, {path: log}, keys, near_gps_s)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None
        dated = undated = 0
        for measurement in (each for each in records if isinstance(each, Measurement)):
            if measurement.gps_s is None:
                undated += 1
            else:
                dated += 1
                yield measurement
        if log.problem:
            problems.append(log.problem)
        if dated:
            if problems:
                log.warn(f"{path}: some of it was left out, because {problems[0]}")
            return
        if undated:
            problems.append(_UNDATED if role.name == "text" else _UNDATED_STREAM)
    if not roles or (found is Format.IMU_TEXT and not undated):
        raise UserError(
            f"{path} is {found.description}. Give fixes, headings, speeds or odometry: as NMEA, RTKLIB's "
            ".pos, a CAN log, or CSV whose header has keys such as gps_week, gps_tow_s and speed_mps."
        )
    raise UserError(f"{path}: {problems[0] if problems else _NO_SPEED.get(roles[0].name, _NOTHING)}")


def measurement_roles(found: Format, keys: Keys = NO_KEYS) -> list[Role]:
    """To be tried in turn. A receiver's stream gives its headings, or else its fixes, or else its NMEA."""
    driver = found.driver
    if driver is CAN:  # with no DBC, a log gives only OBD-II's speeds
        options = CanOptions.of(keys)
        return [AIDS["can" if options.dbc_text or options.speed else "obd"]]
    if found is Format.IMU_TEXT:  # a wide table may be taken for an IMU's
        return [AIDS["text"]]
    roles: list[Role] = [role for role in (driver.aid, driver.receiver) if role]
    if found.holds_measurements:
        return roles[:1]
    return [*roles, AIDS["nmea"]] if driver.receiver else roles
