"""What stands between a file and a position, in words."""

from collections.abc import Iterator

from navd._diagnosis.inspect.findings import Gnss, Imu
from navd._diagnosis.inspect.gnss import GnssSurvey
from navd._diagnosis.inspect.imu import ImuSurvey
from navd._diagnosis.words import RTCM_EPHEMERIDES
from navd._model.messages import Notice
from navd_drivers._detect import Format

_NAVIGATION_FILE = (
    "a RINEX navigation file for that day: with --nav here, or as another --gnss to navd replay"
)
_ENABLE_MEASUREMENTS = {
    Format.TRIMBLE: "RT27 or RT17",
    Format.UBLOX: "RXM-RAWX",
    Format.RTCM: "MSM4 or higher (1074, 1084, 1094, 1124; MSM7 is best)",
}
_ENABLE_EPHEMERIDES = {
    Format.TRIMBLE: "Record with navd run, which asks the receiver for them, or give",
    Format.UBLOX: "Enable RXM-SFRBX and record for a minute or more, or give",
    Format.RTCM: f"Enable {RTCM_EPHEMERIDES} on the receiver, or give",
}


def _garbled(device: str) -> Notice:
    return Notice("garbled", f"The {device}'s bytes hold no frames. Check its port, baud and driver.")


def gnss_notes(source: Format, survey: GnssSurvey, found: Gnss) -> Iterator[Notice]:
    cure = f"{_ENABLE_EPHEMERIDES.get(source, 'Give')} {_NAVIGATION_FILE}"
    if survey.refused_ephemerides:
        yield Notice(
            "absurd_ephemerides", f"Ephemerides of impossible orbits left out: {survey.refused_ephemerides}."
        )
    if not survey.epochs and not found.counts.withheld:
        if found.counts.skipped_bytes and not found.counts.frames:
            yield _garbled("receiver")
        elif source in _ENABLE_MEASUREMENTS:
            yield Notice("no_epochs", f"There are no measurements. Enable {_ENABLE_MEASUREMENTS[source]}.")
        return
    if not survey.epochs:
        yield Notice("no_week", "Nothing in the stream gives the GPS week, so navd cannot use its epochs.")

    if not any(system.ephemerides for system in found.systems.values()):
        yield Notice("no_ephemerides", f"There are no ephemerides, so there can be no position. {cure}.")
    elif not survey.epochs or found.position:
        lacking = [name for name, system in found.systems.items() if not system.ephemerides]
        if lacking:
            yield Notice("unused_systems", f"Tracked, but with no ephemerides: {', '.join(lacking)}. {cure}.")
    elif survey.most_usable < 4:
        cause = (
            f"No epoch has more than {survey.most_usable} satellites with a healthy ephemeris for its time"
        )
        yield Notice("too_few_ephemerides", f"{cause}; a position needs 4. {cure}.")
    else:
        cause = "Too few satellites are high enough, or the ranges disagree with the ephemerides"
        yield Notice("no_position", f"{cause}. Check the file's date, and the antenna's view of the sky.")

    if found.doppler_fraction == 0 and found.phase_fraction == 0:
        yield Notice(
            "no_velocity", "There is neither Doppler nor phase, so velocity will be poor. Enable one."
        )


def imu_notes(survey: ImuSurvey, found: Imu) -> Iterator[Notice]:
    if found.counts.withheld:
        yield Notice(
            "withheld_samples", f"Samples left out as unhealthy or out of order: {found.counts.withheld}."
        )
    elif found.counts.skipped_bytes and not found.counts.frames:
        yield _garbled("IMU")
    elif not survey.samples:
        yield Notice("no_samples", "There are no inertial samples. Enable IMU_SHORT or IMU_DATA on the unit.")
    if found.timing and found.timing.gps_week is None:
        cure = "A capture by navd run keeps the arrival times that can stand in for it"
        yield Notice("no_time_of_day", f"The IMU never gives a valid time of day. {cure}.")
    if survey.saturated:
        yield Notice(
            "saturated", "The unit says that its port is overloaded. Raise the baud, or send fewer logs."
        )
