import json

import pytest
from click.testing import CliRunner

from navd._cli import navd
from navd._diagnosis import csac_link
from tests.csac_mock import WARMING, MockCsac


def csac(*arguments):
    return CliRunner().invoke(navd, ["csac", *map(str, arguments)])


@pytest.mark.parametrize("checksums", [False, True])
def test_it_only_reads(checksums):
    with MockCsac(checksums=checksums) as clock:
        result = csac("--port", clock.port)
    assert result.exit_code == 0
    assert all(text in result.output for text in ("locked", "-1 ns", "1209CS00909"))
    assert set(clock.executed) == {"6", "^"}


def test_json_with_the_port_from_the_configuration(tmp_path):
    with MockCsac(WARMING) as clock:
        (tmp_path / "navd.toml").write_text(f'[clock]\nport = "{clock.port}"\n')
        answer = json.loads(csac("--config", tmp_path / "navd.toml", "--json").output)
    assert (answer["locked"], answer["stage"], answer["fields"]["Ver"]) == (False, "warming up", "1.10")


@pytest.mark.parametrize("checksums", [False, True])
def test_synchronise_is_sent_once(checksums):
    with MockCsac(checksums=checksums) as clock:
        result = csac("--port", clock.port, "--synchronise")
    assert (result.exit_code, clock.executed.count("S")) == (0, 1)
    assert "Synchronised" in result.output


def test_synchronise_without_an_input_pulse_names_the_pin():
    with MockCsac(has_input_pulse=False) as clock:
        result = csac("--port", clock.port, "--synchronise")
    assert result.exit_code == 1
    assert "pin 9" in result.output


def test_an_unlocked_clock_is_not_synchronised():
    with MockCsac(WARMING) as clock:
        result = csac("--port", clock.port, "--synchronise")
    assert result.exit_code == 1
    assert "Wait for lock" in result.output
    assert "S" not in clock.executed


def test_something_that_is_no_clock_is_not_synchronised(monkeypatch):
    monkeypatch.setattr(csac_link, "_REPLY_S", 0.05)
    with MockCsac("$GPGGA,,,,") as clock:
        result = csac("--port", clock.port, "--synchronise")
    assert result.exit_code == 1
    assert clock.port in result.output
    assert "S" not in clock.executed


def test_no_port_is_bad_usage():
    result = csac()
    assert result.exit_code == 2
    assert "--port" in result.output
