"""Do corrections come, and does navd get anything from them?"""

import math
from collections.abc import Iterator

from navd._diagnosis.doctor.base import BaseTrial
from navd._diagnosis.doctor.evidence import Evidence
from navd._diagnosis.doctor.findings import Finding, fault, ok, unchecked, warning
from navd._engine.corrections import describe_lack, describe_lead, describe_numbers
from navd._frames.earth import to_ecef
from navd._model.caster import PASSWORD_IN_ADDRESS
from navd._model.fixes import SINGLE, SOLUTIONS
from navd._model.messages import Notice
from navd._model.sources import Port
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.rtcm.unread import name_unread

_SLOWEST_MESSAGE_S = 30.0  # a station's position may come no more often
_FAULTS = ("corrections_no_position", "corrections_unmatched")


def check_corrections(evidence: Evidence) -> Iterator[Finding]:
    trial, line = evidence.base, evidence.lines[Port.CORRECTIONS]
    assert trial is not None
    if evidence.config.corrections.typed_password:
        yield warning("corrections_password_in_address", PASSWORD_IN_ADDRESS)
    if not (epochs := trial.epochs).count:
        (decoder := RtcmDecoder()).feed(line.head)
        decoder.flush()
        numbers = decoder.numbers
        if line.counts.withheld:
            yield unchecked(
                "base_epochs", "The base sends observations, but the receiver gave no date for them."
            )
        elif not evidence.has_arrivals and not name_unread(numbers):
            yield fault("corrections_unused", f"{line.name} has no epochs of the drive's time.")
        else:
            yield fault("corrections_no_observations", describe_lack(numbers))
        return
    span_s = epochs.last_gps_s - epochs.first_gps_s
    rate = f" at {(epochs.count - 1) / span_s:.2g} Hz" if span_s else ""
    yield ok("base_epochs", f"{epochs.count} epochs from the base{rate}.")
    if problem := describe_lead(-trial.least_age_s):
        yield fault("corrections_time", problem)
    configured_m = evidence.config.corrections.base_ecef_m
    by_code = {code: notice for code, notice in trial.notices.items() if code.startswith("corrections_")}
    # The filter waits for a station's own position, which is longer than the doctor may listen.
    is_idle = trial.best_solution == SINGLE and not any(configured_m)
    if is_idle and trial.station and (mismatch := describe_numbers(trial.station.number, trial.number)):
        by_code["corrections_no_position"] = Notice("corrections_no_position", mismatch)
    notices = by_code.values()
    yield from (
        (fault if notice.code in _FAULTS else warning)(notice.code, notice.message) for notice in notices
    )
    if any(configured_m) or trial.station:
        base_m = trial.station.antenna_ecef_m if trial.station and not any(configured_m) else configured_m
        yield from _check_solution(trial, base_m, explained=bool(notices))
    elif not notices:
        report = unchecked if span_s < _SLOWEST_MESSAGE_S else fault
        yield report(
            "corrections_no_position",
            f"The base did not give its position, which may come only every {_SLOWEST_MESSAGE_S:.0f} s. "
            "Without message 1005 or 1006, set `corrections.base_ecef_m`.",
        )


def _check_solution(
    trial: BaseTrial, base_ecef_m: tuple[float, float, float], explained: bool
) -> Iterator[Finding]:
    if not len(fixes := trial.engine.latest_fixes):
        yield unchecked("solution", "The receiver gave no position, so the corrections could not be tried.")
        return
    lat_deg, lon_deg, height_m = fixes[["lat_deg", "lon_deg", "height_m"]].item(-1)
    km = math.dist(to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m), base_ecef_m) / 1000
    if trial.best_solution != SINGLE:
        reached = SOLUTIONS[trial.best_solution]
        yield ok("solution", f"The base is {km:.1f} km away. With no IMU, navd reached `{reached}`.")
    elif explained:
        yield fault(
            "corrections_unused", f"The base, {km:.1f} km away, was never used, for the reason above."
        )
    else:
        yield fault(
            "corrections_unused",
            f"The base, {km:.1f} km away, was never used. Check that its epochs, of {trial.epochs}, are of "
            "the receiver's time, and that the two track the same signals.",
        )
