"""Plug-ins whose text could be taken for one of navd's own formats."""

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
