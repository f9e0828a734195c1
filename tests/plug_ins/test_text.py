"""Plug-ins whose text could be taken for one of navd's own formats."""

import navd
from navd._formats.config_file import config_from
from navd_drivers._devices.detect import detect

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
