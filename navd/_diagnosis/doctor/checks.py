"""The order of the checks: nothing is said of a device's data until its line is sound."""

from collections.abc import Iterator

from navd._diagnosis.doctor.aids import check_aid, check_verdicts
from navd._diagnosis.doctor.corrections import check_corrections
from navd._diagnosis.doctor.evidence import Evidence
from navd._diagnosis.doctor.findings import Finding, warning
from navd._diagnosis.doctor.lines import check_line
from navd._diagnosis.doctor.messages import check_clock, check_imu, check_receiver
from navd._diagnosis.doctor.motion import check_motion
from navd._diagnosis.doctor.trial import check_fusion, check_measurements, without_overruled
from navd._model.sources import Port

_CHECKS = {
    Port.GNSS: check_receiver,
    Port.IMU: check_imu,
    Port.CLOCK: check_clock,
    Port.CORRECTIONS: check_corrections,
}


def diagnose(evidence: Evidence) -> list[Finding]:
    findings: list[Finding] = []
    for port in sorted(evidence.lines):
        if not evidence.sources[port].is_aid:
            findings += _check_port(evidence, port)
    findings += list(check_measurements(evidence.track.trial, findings))
    if evidence.imu.samples:
        findings += check_motion(evidence)
        findings += list(check_fusion(evidence.fused, findings))
        findings = without_overruled(findings)
    for port in sorted(evidence.lines):
        if evidence.sources[port].is_aid:
            findings += _check_port(evidence, port)
    findings += list(check_verdicts(evidence, findings))
    return findings + [warning(each.code, each.message) for each in dict.fromkeys(evidence.remarks)]


def _check_port(evidence: Evidence, port: Port) -> Iterator[Finding]:
    yield from (on_line := list(check_line(evidence, port)))
    if all(each.verdict in ("ok", "warning") or each.code == "line_saturated" for each in on_line):
        yield from _CHECKS[port](evidence) if port in _CHECKS else check_aid(evidence, port)
