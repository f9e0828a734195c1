"""Does each aiding source speak, on time and in the right unit, and does the filter believe it?"""

import math
import statistics
from collections.abc import Iterator, Sequence

from navd._diagnosis.doctor.comparison import LAG_RESOLUTION_S, Comparison, compare_headings, compare_speeds
from navd._diagnosis.doctor.evidence import Evidence
from navd._diagnosis.doctor.findings import DRIVE, Finding, fault, ok, unchecked, warning
from navd._diagnosis.doctor.measured import describe_rate
from navd._engine.dating import explain_time_error
from navd._engine.timeline import LATEST_S
from navd._model.sources import Port
from navd._replay.summary import describe_miss

_LEARNED_DELAY_S, _LONGEST_DELAY_S = 1.0, 2.0  # by the filter, and by `delay_s`
_LATENCIES_S = (-0.5, LATEST_S)  # from a measurement to its arrival, by a clock that has a latency of its own
_LEARNED_SCALE = 0.1  # worn tyres and a speedometer's margin are within this
_LEARNED_OFFSET_DEG = 10.0
_UNITS = {"km/h": 3.6, "miles an hour": 2.237, "knots": 1.944, "feet": 3.281, "centimetres": 100.0}


def check_aid(evidence: Evidence, port: Port) -> Iterator[Finding]:
    name, line = evidence.sources[port].name, evidence.lines[port]
    log, keys, drive = evidence.aids[name], evidence.config.aiding[name], evidence.drive
    if not log.kinds:
        cause = line.problem or (
            f"Check that it has a solution, `aiding.{name}.driver`, and `aiding.{name}.kinds`."
        )
        yield fault("aid_silent", f"The source {name} gave no measurement that navd can use. {cause}")
        return
    gave = " and ".join(f"{kind} {span.count} times{describe_rate(span)}" for kind, span in log.kinds.items())
    yield ok("aid_rate", f"The source {name} gave {gave}.")
    if line.problem:
        yield warning("aid_damaged", f"Some of what the source {name} sent was left out: {line.problem}")

    velocities = evidence.velocities
    speeds = log.speeds or [(gps_s, math.hypot(north, east)) for gps_s, north, east, _ in log.velocities]
    by_speed = compare_speeds(speeds, velocities, keys.delay_s) if speeds else None
    by_heading = compare_headings(log.yaws, velocities, keys.delay_s) if log.yaws else None
    lags_s = [each.lag_s for each in (by_speed, by_heading) if each and each.lag_s is not None]
    lead_s = statistics.median(log.leads_s) if log.leads_s else None
    if lags_s:
        yield (timing := _check_lag(evidence, name, lags_s[0]))
        if timing.verdict == "ok" and lead_s and (age_s := lags_s[0] - lead_s) > LATEST_S:
            yield fault(
                "aid_unused",
                f"The measurements of the source {name} are {age_s:.1f} s old when they come, and navd "
                f"waits only {LATEST_S} s. Send them sooner, and check that no buffer holds them back.",
            )
    elif lead_s is not None:
        yield _check_arrivals(evidence, name, lead_s)
    elif evidence.has_arrivals and not (drive.count or evidence.imu.samples):
        yield unchecked("aid_time", f"There is no other clock with which to compare the source {name}.")
    elif evidence.has_arrivals:
        yield ok("aid_time", f"The source {name} is dated as it arrives.")
    elif drive.count and not log.span.meets(drive):
        yield fault(
            "aid_time", f"The source {name} misses the drive: {describe_miss(log.span.first_gps_s, drive)}"
        )
        return
    else:
        yield unchecked(
            "aid_time", f"Only changing motion shows whether the source {name} is on time. {DRIVE}"
        )
    if log.speeds:
        yield _check_scale(name, by_speed, keys.scale)
    if log.yaws:
        yield _check_offset(name, by_heading, keys.yaw_offset_deg)


def _check_lag(evidence: Evidence, name: str, lag_s: float) -> Finding:
    error_s, setting = lag_s - evidence.config.aiding[name].delay_s, f"`aiding.{name}.delay_s = {lag_s:.1f}`"
    if abs(error_s) <= _LEARNED_DELAY_S:
        how = f"It suggests {setting}." if abs(error_s) > LAG_RESOLUTION_S else ""
        return ok("aid_time", f"The times of the source {name} fit the vehicle's motion. {how}".rstrip())
    if abs(lag_s) <= _LONGEST_DELAY_S:
        return fault("aid_time", f"The times of the source {name} are {lag_s:+.1f} s out. Set {setting}.")
    return _time_fault(evidence, name, lag_s, "the vehicle's motion")


def _check_arrivals(evidence: Evidence, name: str, lead_s: float) -> Finding:
    if _LATENCIES_S[0] < -lead_s < _LATENCIES_S[1]:
        return ok(
            "aid_time", f"The times of the source {name} are {lead_s:+.2f} s from the IMU's as they arrive."
        )
    return _time_fault(evidence, name, lead_s, "arrival times")


def _time_fault(evidence: Evidence, name: str, ahead_s: float, evidence_name: str) -> Finding:
    error, cure = explain_time_error(ahead_s, evidence.aids[name].span.first_gps_s)
    return fault("aid_time", f"The times of the source {name} are {error}, by {evidence_name}. {cure}")


def _check_scale(name: str, found: Comparison | None, configured: float) -> Finding:
    if found is None:
        return unchecked("aid_scale", f"The speed of the source {name} could not be compared. {DRIVE}")
    reads = f"The source {name} reads {found.value:.2f} times the receiver's speed."
    if abs(found.value / configured - 1) <= _LEARNED_SCALE:
        return ok("aid_scale", reads)
    if found.value < 0.01:
        return fault("aid_scale", f"{reads} Check that it is connected, and gives the vehicle's speed.")
    unit, scale = min(_UNITS.items(), key=lambda item: abs(found.value / item[1] - 1))
    is_unit = abs(found.value / scale - 1) < _LEARNED_SCALE / 2
    cause, scale = (f" It seems to be in {unit}.", scale) if is_unit else ("", found.value)
    return fault("aid_scale", f"{reads}{cause} Set `aiding.{name}.scale = {scale:.4g}`.")


def _check_offset(name: str, found: Comparison | None, configured_deg: float) -> Finding:
    if found is None:
        return unchecked("aid_offset", f"The heading of the source {name} could not be compared. {DRIVE}")
    offset_deg = math.remainder(math.degrees(found.value), 360)
    points = f"The source {name} points {offset_deg:+.1f}° from the vehicle's course."
    if abs(math.remainder(offset_deg - configured_deg, 360)) <= _LEARNED_OFFSET_DEG:
        return ok("aid_offset", points)
    return fault("aid_offset", f"{points} Set `aiding.{name}.yaw_offset_deg = {offset_deg:.1f}`.")


def check_verdicts(evidence: Evidence, found: Sequence[Finding]) -> Iterator[Finding]:
    """After any fault, the filter's verdicts would only be its consequences."""
    fused = evidence.fused
    if not evidence.aids or any(each.verdict == "fault" for each in found):
        return
    yield from fused.warnings(("aid_",), found)
    for name in evidence.aids:
        verdicts = fused.verdicts[name]
        if tested := verdicts.total() - verdicts["unused"]:
            share = 1 - verdicts["dropped"] / tested
            used = f"The filter tried the source {name} for {tested} s, and believed it in {share:.0%}."
            cure = " Check its lever arm, its times and its σ."
            yield ok("aid_fusion", used) if share > 0.5 else warning("aid_fusion", used + cure)
        else:
            yield unchecked("aid_fusion", f"The filter had no chance to try the source {name}. {DRIVE}")
