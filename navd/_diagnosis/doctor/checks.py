"""The order of the checks: nothing is said of a device's data until its line is sound."""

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
        on_line = list(check_line(evidence, port))
        findings += on_line
        if all(each.verdict != "fault" or each.code == "line_saturated" for each in on_line):
            findings += _CHECKS[port](evidence)
    findings += list(check_measurements(evidence.track.trial, findings))
    if evidence.imu.samples:
        findings += check_motion(evidence)
        findings += list(check_fusion(evidence.fused, findings))
        findings = without_overruled(findings)
    return findings + [warning("left_out", remark) for remark in evidence.remarks]
