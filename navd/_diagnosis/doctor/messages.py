"""Does each device send everything that navd needs?"""

from collections.abc import Iterator

from navd._diagnosis.doctor.evidence import Evidence
from navd._diagnosis.doctor.findings import Finding, fault, ok, unchecked, warning
from navd._diagnosis.doctor.measured import MeasuredLog, describe_rate
from navd._model.sources import Port
from navd._satellites.names import SYSTEM_NAMES
from navd_drivers._devices.driver import Imu
from navd_drivers._devices.rinex.navigation import name_navigation_file
from navd_drivers._devices.table import IMUS, RECEIVERS

_SLOWEST_IMU_HZ = 45
_BROADCAST_CYCLE_S = 30
_NAVIGATION_FILE = "Add a RINEX navigation file of that day, with another --gnss."

_OR_CONFIGURE = " (or set `gnss.configure = true`)"


def check_receiver(evidence: Evidence) -> Iterator[Finding]:
    track, line = evidence.track, evidence.lines[Port.GNSS]
    driver = RECEIVERS.get(line.device or "") or RECEIVERS[evidence.config.gnss.driver]
    is_raw = (
        "epochs" in driver.gives and line.device in (None, driver.name) and not evidence.config.gnss.listen
    )
    if not track.epochs and evidence.fixes.span.count:
        yield from _check_fixes(evidence.fixes)
        if line.problem and is_raw:
            yield warning("no_epochs", f"The receiver gave no raw measurements: {line.problem}")
        return
    if not track.epochs and line.problem and is_raw:
        yield fault("no_epochs", f"The receiver gave no raw measurements that navd reads: {line.problem}")
        return
    if not track.epochs and (line.problem or evidence.sources[Port.GNSS].may_lapse(evidence.config)):
        cure = line.problem or "Turn its positions on, and give its antenna some sky."
        yield fault("no_epochs", f"The receiver gave no fix that navd can use. {cure}")
        return
    if not track.epochs:
        yield fault(
            "no_epochs",
            "The receiver sent no raw measurements that could be dated. Have it send "
            f"{driver.needed_messages}{_OR_CONFIGURE if driver.set_up else ''}, "
            "and give its antenna some sky.",
        )
        return
    tracked, span_s = track.tracked.total(), track.last_gps_s - track.first_gps_s
    rate = f" at {(track.epochs - 1) / span_s:.2g} Hz on average" if span_s > 0 else ""
    yield ok("epochs", f"{track.epochs} epochs{rate}, with {tracked} satellites.")
    if tracked and not track.has_rates:
        yield warning("no_rates", "The epochs have neither Doppler nor phase. Turn on either.")

    lacking = [
        SYSTEM_NAMES[s] for s, count in sorted(track.orbitless.items()) if count > track.tracked[s] / 2
    ]
    cure = driver.no_ephemerides_cure
    if not evidence.has_arrivals:
        cure = f"{_NAVIGATION_FILE} {name_navigation_file(track.first_gps_s)}"
    if lacking and evidence.is_live and span_s < _BROADCAST_CYCLE_S:
        yield unchecked(
            "ephemerides", f"Ephemerides can take {_BROADCAST_CYCLE_S} s to come. Listen for longer."
        )
    elif tracked and track.orbitless.total() == tracked:
        yield fault("no_ephemerides", f"No tracked satellite has an ephemeris for this time. {cure}")
    else:
        if lacking:
            yield warning("few_ephemerides", f"Ephemerides are missing for {', '.join(lacking)}. {cure}")
        if track.fixes:
            yield ok(
                "position",
                f"The receiver alone gives a position in {track.fixes / track.examined:.0%} of epochs.",
            )
        else:
            yield fault(
                "no_position",
                f"No epoch gives a position, with at best {tracked - track.orbitless.total()} satellites. "
                "Check the antenna, its view of the sky, `gnss.systems` and `gnss.elevation_mask_deg`.",
            )


def _check_fixes(fixes: MeasuredLog) -> Iterator[Finding]:
    count = fixes.span.count
    shares = "".join(f", {number} {name}" for name, number in fixes.solutions.most_common())
    yield ok("fixes", f"{count} of the receiver's own fixes{describe_rate(fixes.span)}{shares}.")


def check_imu(evidence: Evidence) -> Iterator[Finding]:
    imu, device = evidence.imu, evidence.lines[Port.IMU].device
    driver = IMUS.get("text" if device == "imu_text" else device or "") or IMUS[evidence.config.imu.driver]
    if evidence.imu_faults:
        report = warning if imu.samples else fault
        yield report(
            "imu_unhealthy",
            f"The IMU reports: {'; '.join(evidence.imu_faults)}. Check its supply and its mounting.",
        )
    if not imu.samples:
        if evidence.imu_unreadable:
            yield fault("imu_unreadable", f"The IMU's output cannot be read: {evidence.imu_unreadable}")
        elif not evidence.imu_faults:
            problem = evidence.lines[Port.IMU].problem
            cure = f": {problem}" if problem else f". {driver.no_samples_cure}"
            yield fault("no_samples", f"The IMU sends logs, but no samples{cure}")
        return
    rate_hz = imu.rate_and_loss()[0]
    if rate_hz < _SLOWEST_IMU_HZ and imu.samples > 1:
        yield fault("imu_slow", f"The IMU sends {rate_hz:.0f} samples a second. Set it to 50 or more.")
    else:
        yield ok("samples", f"{imu.samples} IMU samples at {rate_hz:.0f} Hz.")
    if evidence.restarts or imu.silences:
        yield warning(
            "imu_interrupted",
            f"The IMU's samples broke off {imu.silences} times, {evidence.restarts} of them by a restart. "
            "Check its power and its cable.",
        )
    if evidence.config.vehicle.odometer and not imu.has_wheel:
        yield fault(
            "no_wheel_speed",
            f"`vehicle.odometer` is true, but the IMU sends no wheel speed. {driver.no_wheel_speed_cure}",
        )
    yield _check_time_source(evidence, driver)


def _check_time_source(evidence: Evidence, driver: Imu) -> Finding:
    source = next((name for name, _ in evidence.time_sources.most_common() if name != "none"), None)
    if source in ("imu", "text"):
        return ok("time_source", "The IMU's samples carry the time of day.")
    if source == "pulse":
        return ok("time_source", "The IMU has a 1PPS, which navd labels from the receiver's epochs.")
    if source is not None:
        return warning(
            "no_pulse",
            "The IMU has no steady 1PPS or time of day, so navd must rely on arrival times, which is less "
            f"exact. {driver.no_pulse_cure}",
        )
    if evidence.has_arrivals:
        return unchecked(
            "time_source", "The IMU has no time of day, and there were no epochs to give it one."
        )
    return fault(
        "no_imu_time",
        "The IMU's stream has no time of day, and loose files have no arrival times instead. "
        f"{driver.no_time_of_day_cure} Or record with `navd run`.",
    )


def check_clock(evidence: Evidence) -> Iterator[Finding]:
    telemetry = evidence.telemetry
    if telemetry is None:
        yield fault("no_telemetry", "The atomic clock sent no telemetry. Try `navd csac` on its port.")
    elif telemetry.alarms:
        yield fault(
            "clock_alarm", f"The atomic clock reports: {', '.join(telemetry.alarms)}. Check its supply."
        )
    elif not telemetry.locked:
        yield warning(
            "clock_unlocked", f"The atomic clock is {telemetry.stage}. Lock takes up to three minutes."
        )
    else:
        yield ok("clock_lock", "The atomic clock is locked.")
