"""Plug-ins whose text could be taken for one of navd's own formats."""

import json

import pytest
from click.testing import CliRunner

import navd
from navd._cli import navd as cli
from navd._formats.capture import encode_chunk, encode_header
from navd._formats.config_file import config_from
from navd._model.memory import Memory
from navd._model.sources import Port
from navd_drivers._devices.detect import detect
from tests.support import ROOT

SOURCE = """
from navd.driver import Aid, Driver, LineDecoder, Options

class Own(Options, frozen=True):
    scale: float = 1.0

DRIVER = Driver(
    name="ashr",
    recognises=lambda text: "$PASHR," in text,
    aid=Aid(decoder=lambda context: LineDecoder(), options=Own),
)
"""
FLAKY_RECEIVER = """
from navd.driver import Driver, LineDecoder, Position, Receiver, from_week

class Decoder(LineDecoder):
    def read(self, line):
        second = int(line.removeprefix("#FIX "))
        return [Position(from_week(2300, second), (0.8, 0.2, 500.0 + 0 / (second - 10)))]

receiver = Receiver(decoder=lambda context: Decoder())
DRIVER = Driver(name="flaky", recognises=lambda text: "#FIX " in text, receiver=receiver)
"""
FLAKY_AID = """
from navd.driver import Aid, Driver, Heading, LineDecoder, from_week

class Decoder(LineDecoder):
    def read(self, line):
        return [Heading(from_week(2300, self.counts.frames), 1 / 0 if {fails_at} else 0.0)]

DRIVER = Driver(name="nose", aid=Aid(decoder=lambda context: Decoder()))
"""
PASHR = "$PASHR,085335.000,224.19,T,-01.26,+00.83,+00.00,0.101,0.113,0.267,1,0*06\n"
GGA = "$GPGGA,051514.00,3540.0544,N,13947.4644,E,1,12,0.8,2.5,M,37.0,M,,*6B\n"


def test_it_is_asked_before_rows_of_numbers_are_taken_for_an_imus(install, tmp_path):
    install("ashr", SOURCE)
    (tmp_path / "log").write_text(PASHR * 20)
    assert detect(tmp_path / "log").value == "ashr"


def test_one_that_is_configured_is_asked_before_nmea_and_is_told_of_a_key_that_is_taken(
    install, tmp_path, caplog
):
    install("ashr", SOURCE)
    config_from({"aiding": {"nose": {"driver": "ashr"}}})
    (tmp_path / "log").write_text((PASHR + GGA) * 20)
    assert detect(tmp_path / "log").value == "ashr"
    assert "cannot have the option scale" in caplog.text


def test_replay_reports_a_failure_once_and_under_the_daemons_code(install, tmp_path):
    install("flaky", FLAKY_RECEIVER)
    (tmp_path / "log").write_text("".join(f"#FIX {second}\n" for second in range(20)))
    notices = []
    assert len(navd.replay(gnss=tmp_path / "log", on_warning=notices.append)) == 19
    assert [(each.code, "ZeroDivisionError" in each.message) for each in notices] == [("driver_failed", True)]


def codes_from(command, *arguments):
    """Of what it says about the plug-in."""
    answer = json.loads(CliRunner().invoke(cli, [command, "--json", *map(str, arguments)]).stdout)
    said = answer["notes" if command == "inspect" else "findings"]
    return [each["code"] for each in said if "ZeroDivisionError" in each["message"]]


def test_the_doctor_and_inspect_use_that_code_too(install, tmp_path):
    install("flaky", FLAKY_RECEIVER)
    (log := tmp_path / "log").write_text("".join(f"#FIX {second}\n" for second in range(20)))
    assert codes_from("doctor", "--gnss", log) == codes_from("inspect", log) == ["driver_failed"]


@pytest.mark.parametrize("fails_at", ["self.counts.frames == 5", "True"])
def test_a_failure_is_reported_of_an_aid_inside_the_receivers_stream(install, tmp_path, fails_at):
    install("nose", FLAKY_AID.format(fails_at=fails_at))
    (config := tmp_path / "navd.toml").write_text('[aiding.nose]\ndriver = "nose"\nport = "gnss"\n')
    log, notices = ROOT / "hil_fixtures" / "drive" / "fixes.nmea", []
    navd.replay(gnss=log, config=config, on_warning=notices.append)
    assert [each.code for each in notices if "ZeroDivisionError" in each.message] == ["driver_failed"]
    assert codes_from("doctor", "--gnss", log, "--config", config) == ["driver_failed"]

    keys = config_from({"gnss": {"driver": "nmea"}, "aiding": {"nose": {"driver": "nose", "port": "gnss"}}})
    chunk = encode_chunk(Port.GNSS, 0.0, log.read_bytes()[:4000])
    (capture := tmp_path / "a.navcap").write_bytes(encode_header(keys, Memory()) + chunk)
    assert codes_from("inspect", capture) == ["driver_failed"]
