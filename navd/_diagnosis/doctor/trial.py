"""The engine itself, run on the evidence, so that the doctor and the daemon cannot disagree."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import astuple

from navd._diagnosis.doctor.findings import Finding, ok, unchecked, warning
from navd._engine.engine import Engine
from navd._model.config import ImuConfig
from navd._model.messages import Notice
from navd._replay.summary import subject_of

_OF_THE_RECEIVER = ("gnss_", "weak_signals")
_OF_THE_RIG = ("imu_", "odometer_", "velocity_reset", "clock_degraded")
_OF_THE_FIGURES = ("imu_degraded", "imu_gyro_bias", "velocity_reset")
_OF_THE_LINES = ("_line_full", "_set_up")  # which the doctor has looked at more closely

# What the doctor has a finding of its own for, from the lines, the messages or the motion.
_SAID_BY = {
    "imu_fault": ("imu_unhealthy",),
    "imu_gap": ("samples_lost", "imu_interrupted", "imu_unhealthy"),
    **dict.fromkeys(("imu_axes", "imu_lever_arm", "imu_mounting", "imu_moved"), ("mounting",)),
    "imu_restarted": ("imu_interrupted",),
}

# What the doctor's own checks measure too, but more coarsely than the filter.
_OVERRULES = {
    "imu_time_offset": ("time_offset",),
    "imu_axes": ("axes", "mounting"),
    "imu_mounting": ("mounting",),
    "imu_units": ("accel_unit",),
}


class Trial:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.notices: dict[str, Notice] = {}  # the last on each subject
        self.verdicts: defaultdict[str, Counter[str]] = defaultdict(Counter)  # seconds of each, by source
        self._judged_gps_s = -math.inf

    def listen(self) -> None:
        self.notices |= {subject_of(notice): notice for notice in self.engine.take_notices()}
        if self.engine.config.aiding and (gps_s := (self.engine.imu_gps_s or 0.0) // 1) > self._judged_gps_s:
            self._judged_gps_s = gps_s
            for health in self.engine.status().health:
                self.verdicts[health.source][health.verdict] += 1

    def warnings(self, starts: tuple[str, ...], found: Sequence[Finding]) -> list[Finding]:
        self.listen()
        said = {each.code for each in found if each.verdict in ("warning", "fault")}
        return [
            warning(code, message)
            for code, message in map(astuple, self.notices.values())
            if code.startswith(starts)
            and not code.endswith(_OF_THE_LINES)
            and said.isdisjoint((code, *_SAID_BY.get(code, ())))
        ]


def check_measurements(alone: Trial, found: Sequence[Finding]) -> Iterator[Finding]:
    """`alone` has run without the IMU."""
    yield from (warnings := alone.warnings(_OF_THE_RECEIVER, found))
    if alone.engine.epochs > 1 and not warnings:
        yield ok("measurements", "The receiver's ranges, Doppler, phase and dates pass the daemon's checks.")


def without_overruled(found: Sequence[Finding]) -> list[Finding]:
    """A check does not pass, or stay open, on a matter in which the filter finds a fault."""
    overruled = {
        code for each in found if each.verdict == "warning" for code in _OVERRULES.get(each.code, ())
    }
    return [each for each in found if each.code not in overruled or each.verdict in ("warning", "fault")]


def check_fusion(fused: Trial, found: Sequence[Finding]) -> Iterator[Finding]:
    """After any fault in the rig, the filter's verdicts would only be its consequences."""
    if fused.engine.epochs < 2 or any(each.verdict == "fault" for each in found):
        return
    warnings = fused.warnings(_OF_THE_RIG, found)
    imu, default = fused.engine.config.imu, ImuConfig()
    has_figures = (imu.gyro_bias_deg_hr, imu.accel_bias_mg) != (
        default.gyro_bias_deg_hr,
        default.accel_bias_mg,
    )
    for each in warnings:
        if has_figures or each.code not in _OF_THE_FIGURES:
            yield each
        else:
            yield unchecked(
                each.code, f"The IMU's figures are not configured. By the defaults: {each.message}"
            )
    if not warnings:
        yield ok("fusion", "The filter, run on this data, finds no other fault in the rig.")
