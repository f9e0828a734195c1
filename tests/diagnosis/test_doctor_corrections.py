"""The doctor, and `inspect`, with a base station."""

import json

import pytest
from click.testing import CliRunner

from navd._bench.simulator import SCENARIOS, BaseModel, write_drive
from navd._cli import navd
from navd._diagnosis.doctor.checks import diagnose
from navd._diagnosis.doctor.live import examine_ports
from navd._model.config import Config, CorrectionsConfig
from tests.rtcm import as_msm3, relabelled, rtcm2
from tests.service.caster import TABLE, Caster
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures/drive"
SHORT = SCENARIOS["standing"].vary(duration_s=12, imu={"rate_hz": 50})


def run(*arguments):
    return json.loads(
        CliRunner().invoke(navd, [*map(str, arguments), "--json"], env={"NAVD_DEBUG": "1"}).stdout
    )


def doctor(*arguments):
    return {
        each["code"]: (each["verdict"], each["message"]) for each in run("doctor", *arguments)["findings"]
    }


def test_a_capture_with_a_good_base(tmp_path):
    capture = write_drive(SHORT.vary(base=BaseModel()), tmp_path, capture=True)[-1]
    findings = doctor(capture)
    assert {verdict for verdict, _ in findings.values()} <= {"ok", "unchecked"}
    assert findings["epochs"][1].startswith("11 epochs")
    assert findings["base_epochs"] == ("ok", "11 epochs from the base at 1 Hz.")
    assert "3.0 km away" in findings["solution"][1]
    inspected = json.dumps(run("inspect", capture))
    assert '"epochs": 11' in inspected
    assert '"base_ecef_m": [' in inspected


def test_a_misplaced_base(tmp_path):
    write_drive(SHORT.vary(base=BaseModel(position_error_ned_m=(80.0, 0.0, 0.0))), tmp_path)
    findings = doctor("--gnss", tmp_path / "trimble.bin", "--base", tmp_path / "base.rtcm3")
    assert "base_ecef_m" in findings["corrections_base_position"][1]


@pytest.mark.parametrize(
    ("answer", "verdict", "words"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n", "fault", "refused the user or the password"),
        (b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, "fault", "nearest by name: BASES"),
        (b"ICY 200 OK\r\n", "fault", "virtual station"),
        (b"ICY 200 OK\r\n" + b"\x02rubbish" * 99, "fault", "not RTCM 3"),
        (b"ICY 200 OK\r\n" + (DRIVE / "base.rtcm3").read_bytes()[:9000], "unchecked", "gave no date"),
        (b"ICY 200 OK\r\n" + rtcm2(9), "fault", "sends RTCM 2"),
        (
            b"ICY 200 OK\r\n" + relabelled((DRIVE / "base.rtcm3").read_bytes(), as_msm3)[:9000],
            "fault",
            "MSM3",
        ),
    ],
    ids=range(7),
)
def test_a_caster_on_its_own(answer, verdict, words):
    with Caster(answer) as caster:
        config = Config(corrections=CorrectionsConfig(source=f"ntrip://me:hunter2@{caster.address}/BASE"))
        findings = diagnose(examine_ports(config, 0.1, print))
    assert findings[-1].verdict == verdict
    assert words in findings[-1].message
    assert "hunter2" not in str(findings)


def test_a_virtual_station_that_hangs_up():
    with Caster(closes=True) as caster:
        corrections = CorrectionsConfig(source=f"ntrip://{caster.address}/VRS", send_position=False)
        (finding,) = diagnose(examine_ports(Config(corrections=corrections), 30, print))
    assert (finding.verdict, "corrections.send_position is false" in finding.message) == ("fault", True)
