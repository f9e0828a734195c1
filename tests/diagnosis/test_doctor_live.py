"""The doctor on ptys that carry the start of the Tokyo drive."""

import contextlib
import errno
import os
import termios
import threading
import tty

import pytest

from navd._diagnosis.doctor import live
from navd._diagnosis.doctor.checks import diagnose
from navd._model.config import ClockConfig, Config, GnssConfig, ImuConfig
from tests.csac_mock import WARMING, MockCsac
from tests.diagnosis.uart import misheard

_RATES = {getattr(termios, f"B{baud}"): baud for baud in live.BAUDS}


@contextlib.contextmanager
def device(data, bytes_a_second, baud):
    """A pty that sends `data` at `baud`, whatever rate it is opened at. Yields its name and what it hears."""
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    heard, done, size = bytearray(), threading.Event(), bytes_a_second // 20

    def send():
        at = 0
        while not done.wait(0.05):
            with contextlib.suppress(BlockingIOError):
                heard.extend(os.read(master, 4096))
            # pyserial sets CLOCAL as it opens the port, and then discards what has come so far.
            settings = termios.tcgetattr(slave)
            if settings[2] & termios.CLOCAL and not done.wait(0 if at else 0.3):
                piece, at, rate = data[at : at + size], at + size, _RATES[settings[4]]
                with contextlib.suppress(BlockingIOError):
                    os.write(master, piece if rate == baud else misheard(piece, baud, rate))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield os.ttyname(slave), heard
    finally:
        done.set()
        thread.join()
        os.close(master)
        os.close(slave)


@pytest.fixture
def receiver(shared):
    with device((shared / "drives/tokyo/trimble.bin").read_bytes(), 6000, 115200) as opened:
        yield opened


@pytest.fixture
def imu(shared):
    with device((shared / "drives/tokyo/sbg.bin").read_bytes(), 3620, 460800) as opened:
        yield opened


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(live, "_TURN_S", 0.3)
    monkeypatch.setattr(live, "_EACH_BAUD_S", 0.4)


def examine(seconds=1.5, **sections):
    findings = diagnose(live.examine_ports(Config(**sections), seconds, print))
    return {finding.code: finding for finding in findings}


def faults(findings):
    return {code: finding.message for code, finding in findings.items() if finding.verdict == "fault"}


def test_a_sound_rig(receiver, imu):
    with MockCsac() as clock:
        sections = GnssConfig(port=receiver[0]), ImuConfig(port=imu[0]), ClockConfig(port=clock.port)
        findings = examine(2.0, **dict(zip(("gnss", "imu", "clock"), sections, strict=True)))
    assert {"gnss_line", "imu_line", "epochs", "samples", "accel_unit", "clock_lock"} <= set(findings)
    assert "port_silent" not in findings
    assert not imu[1], "navd only listens to the IMU"


def test_the_right_baud_is_found(imu):
    assert "imu.baud = 460800" in faults(examine(imu=ImuConfig(port=imu[0], baud=115200)))["wrong_baud"]


def test_swapped_ports_are_sent_no_commands(receiver, imu):
    found = faults(examine(gnss=GnssConfig(port=imu[0]), imu=ImuConfig(port=receiver[0], baud=115200)))
    assert list(found) == ["ports_swapped"]
    assert b"\x02" not in imu[1] + receiver[1]


def test_the_clock_on_the_receivers_port_is_only_read():
    with MockCsac() as clock:
        found = faults(examine(gnss=GnssConfig(port=clock.port, configure=True)))
    assert "the atomic clock" in found["ports_swapped"]
    assert set(clock.executed) == {"^"}


def test_an_alarm_and_a_silent_port():
    with MockCsac(WARMING) as clock, device(b"", 20, 460800) as (silent, _):
        found = faults(examine(imu=ImuConfig(port=silent), clock=ClockConfig(port=clock.port)))
    assert "low contrast" in found["clock_alarm"]
    assert silent in found["port_silent"]


@pytest.mark.parametrize(
    ("answers", "cure"),
    [({0x64: b"\x06"}, "gnss.receiver_port"), ({0x64: b"\x06", 0x56: b"\x15"}, "Binary Outputs")],
)
def test_a_trimble_that_only_answers_is_not_blamed_on_the_baud(monkeypatch, answers, cure):
    monkeypatch.setattr(live, "_HASTE_S", 60.0)
    master, slave = os.openpty()
    tty.setraw(slave)

    def answer():
        with contextlib.suppress(OSError):
            while data := os.read(master, 4096):
                os.write(
                    master, b"".join(reply for kind, reply in answers.items() if bytes((2, 0, kind)) in data)
                )

    thread = threading.Thread(target=answer)
    thread.start()
    try:
        found = faults(
            examine(1.0 + len(answers) * 0.7, gnss=GnssConfig(port=os.ttyname(slave), configure=True))
        )
    finally:
        os.close(slave)
        thread.join()
        os.close(master)
    assert list(found) == ["receiver_set_up"]
    assert cure in found["receiver_set_up"]


def test_a_missing_port(tmp_path):
    assert "does not exist" in faults(examine(imu=ImuConfig(port=str(tmp_path / "tty"))))["port_unusable"]


def test_a_port_without_permission(imu, monkeypatch):
    os.chmod(imu[0], 0)
    if os.access(imu[0], os.R_OK):  # root is refused nothing, so the refusal is played

        def refuse(*_):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr("serial.serialposix.os.open", refuse)
    assert "no permission" in faults(examine(imu=ImuConfig(port=imu[0])))["port_unusable"]
