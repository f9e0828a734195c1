"""What stands between a file and a position, in words."""

from collections.abc import Iterator

from navd._diagnosis.inspect.findings import Gnss, Imu
from navd._diagnosis.inspect.gnss import GnssSurvey
from navd._diagnosis.inspect.imu import ImuSurvey
from navd._diagnosis.inspect.measurements import MeasurementSurvey
from navd._model.messages import Notice
from navd_drivers._devices import driver as roles
from navd_drivers._devices.detect import Format
from navd_drivers._devices.rinex.navigation import name_navigation_file

_NAVIGATION_FILE = (
    "a RINEX navigation file for that day: with --nav here, or as another --gnss to navd replay"
)


def _garbled(device: str) -> Notice:
    return Notice("garbled", f"The {device}'s bytes hold no frames. Check its port, baud and driver.")


def gnss_notes(
    driver: roles.Receiver | None, survey: GnssSurvey, found: Gnss, problem: str | None, has_fixes: bool
) -> Iterator[Notice]:
    """`problem` is the decoder's."""
    cure = f"Give {_NAVIGATION_FILE}."
    if driver and "ephemerides" in driver.gives:
        cure = f"{driver.no_recorded_ephemerides_cure}, or give {_NAVIGATION_FILE}."
    if survey.start_gps_s:
        cure += f" {name_navigation_file(survey.start_gps_s)}"
    if survey.refused_ephemerides:
        yield Notice(
            "absurd_ephemerides", f"Ephemerides of impossible orbits left out: {survey.refused_ephemerides}."
        )
    if not survey.epochs and problem:
        yield Notice("no_epochs", f"There are no raw measurements that navd reads: {problem}")
        return
    if problem:
        yield Notice("left_out", f"Something was left out, because {problem}")
    if not survey.epochs and not found.counts.withheld:
        if found.counts.skipped_bytes and not found.counts.frames:
            yield _garbled("receiver")
        elif driver:
            cause = "There are no measurements"
            if has_fixes:
                cause = "navd can run on these fixes, but raw measurements are the better input"
            yield Notice("no_epochs", f"{cause}. Enable {driver.measurement_messages}.")
        return
    if not survey.epochs:
        cause = "Nothing in the stream gives the GPS week, so navd cannot use its epochs"
        as_base = " alone. As a base station it needs neither the week nor ephemerides: the rover has them"
        yield Notice("no_week", f"{cause}{as_base if survey.station else ''}.")

    if not any(system.ephemerides for system in found.systems.values()):
        yield Notice("no_ephemerides", f"There are no ephemerides, so there can be no position. {cure}")
    elif not survey.epochs or found.position:
        lacking = [name for name, system in found.systems.items() if not system.ephemerides]
        if lacking:
            yield Notice("unused_systems", f"Tracked, but with no ephemerides: {', '.join(lacking)}. {cure}")
    elif survey.most_usable < 4:
        cause = (
            f"No epoch has more than {survey.most_usable} satellites with a healthy ephemeris for its time"
        )
        yield Notice("too_few_ephemerides", f"{cause}; a position needs 4. {cure}")
    else:
        cause = "Too few satellites are high enough, or the ranges disagree with the ephemerides"
        yield Notice("no_position", f"{cause}. Check the file's date, and the antenna's view of the sky.")

    yield from (Notice(code, message) for code, message in survey.faults.items())
    if found.doppler_fraction == 0 and found.phase_fraction == 0:
        yield Notice(
            "no_velocity", "There is neither Doppler nor phase, so velocity will be poor. Enable one."
        )


def measurement_notes(
    survey: MeasurementSurvey, problem: str | None, file: Format | None = None
) -> Iterator[Notice]:
    """`problem` is why the decoder last refused something. In a capture, arrival times can date the rest."""
    if problem:
        yield Notice("left_out", f"Something was left out, because {problem}")
    elif not survey.count and file and file.value == "can":
        cure = "For the vehicle's own frames, set `dbc` and `speed`, and check the log with navd doctor"
        yield Notice("no_measurements", f"There is no OBD-II reply with a speed. {cure}.")
    elif not survey.count:
        yield Notice("no_measurements", "There is no valid fix, heading, speed or odometry.")
    elif file and survey.undated == survey.count:
        cure = "navd dates them as they arrive, so record with navd run, or give each a time"
        yield Notice("no_time_of_day", f"The measurements have no times, which replay needs. Live, {cure}.")


def imu_notes(
    driver: roles.Imu | None, survey: ImuSurvey, found: Imu, problem: str | None
) -> Iterator[Notice]:
    if survey.unreadable:
        yield Notice("imu_unreadable", f"The IMU's output cannot be read: {survey.unreadable}")
    elif problem:
        yield Notice("left_out", f"Something was left out, because {problem}")
    elif found.counts.withheld:
        yield Notice(
            "withheld_samples", f"Samples left out as unhealthy or out of order: {found.counts.withheld}."
        )
    elif found.counts.skipped_bytes and not found.counts.frames:
        yield _garbled("IMU")
    elif not survey.samples:
        cure = driver.no_samples_cure if driver else ""
        yield Notice("no_samples", f"There are no inertial samples. {cure}".rstrip())
    if found.timing and found.timing.gps_week is None:
        cure = "A capture by navd run keeps the arrival times that can stand in for it"
        yield Notice("no_time_of_day", f"The IMU never gives a valid time of day. {cure}.")
    if survey.saturated:
        yield Notice(
            "saturated", "The unit says that its port is overloaded. Raise the baud, or send fewer logs."
        )
