import shutil

import pytest

from navd._formats.config_file import load_config
from navd._formats.config_options import option_fields
from navd._formats.config_text import config_text
from navd._model.config import AidingConfig
from navd._service.preflight import check_feeds, check_ports
from navd_drivers._errors import UsageError
from tests.support import ROOT

DEVICES = '[gnss]\nport = "/dev/a"\n[imu]\nport = "/dev/b"\n'
CAN = '[aiding.Wheels]\ndriver = "CAN"\nport = "can0"\ndbc = "car.dbc"\nspeed = ["WHEELS.LEFT"]\n'


@pytest.fixture
def load(tmp_path):
    pytest.importorskip("cantools")
    shutil.copy(ROOT / "tests" / "samples" / "car.dbc", tmp_path)

    def load(text):
        (tmp_path / "navd.toml").write_text(text)
        config = load_config(tmp_path / "navd.toml")
        check_feeds(config)
        check_ports(config)
        return config

    return load


def test_a_dbc_is_found_beside_the_file_and_only_the_speeds_message_is_kept(load):
    config = load(DEVICES + CAN)
    assert "WHEELS" in config.aiding["Wheels"].options["dbc_text"]
    assert "DOORS" not in config.aiding["Wheels"].options["dbc_text"]
    assert load(config_text(config)) == config


def test_sources_may_share_a_devices_stream_or_a_socketcan_interface(load):
    others = "".join(
        f'[aiding.{name}]\ndriver = "{driver}"\nport = "{port}"\n'
        for name, driver, port in [("a", "nmea", "gnss"), ("b", "trimble", "gnss"), ("c", "obd", "can0")]
    )
    assert list(load(DEVICES + CAN + others).aiding) == ["Wheels", "a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[aiding.a]\nport = "x"\nlever_arm = [0, 0, 0]',
            "line 7: unknown key aiding.a.lever_arm. Did you mean lever_arm_m",
        ),
        ('[aiding.a]\ndbc_text = "x"', "line 6: unknown key aiding.a.dbc_text"),
        ("[aiding.a]\ndelay_s = 9", "line 6: aiding.a.delay_s must be a number from -2 to 2"),
        ('[aiding]\nport = "x"', "line 5: each aiding source has a name"),
        ("[aiding.Odometer]", 'line 5: an aiding source cannot be named "Odometer"'),
        ('[aiding."a b"]', "line 5: 'a b' cannot name an aiding source"),
        ("[aiding.a]\n[aiding.A]", "a is given twice"),
        ("".join(f"[aiding.a{n}]\n" for n in range(9)), "line 13: navd takes at most 8"),
        ("[aiding.a]", "the configuration has no aiding.a.port"),
        ('[aiding.a]\nport = "x"\nlisten = "y"', "line 7: aiding.a.listen takes the place of `port`"),
        ('listen = "y"', "line 5: imu.listen takes the place of `port`"),
        ('[aiding.a]\nport = "/dev/a"', 'line 6: gnss.port and aiding.a.port are both .* port = "gnss"'),
        (
            '[aiding.a]\nlisten = "y"\n[aiding.b]\nlisten = "./y"',
            "aiding.a.listen and aiding.b.listen are both",
        ),
        ('[aiding.a]\nport = "clock"', 'line 6: aiding.a.port cannot be "clock"'),
        ('[aiding.a]\nport = "gnss"', 'aiding.a reads the receiver.* Set its driver: "nmea"'),
        ('[aiding.a]\nport = "can0"', 'line 6: aiding.a.port is a CAN bus. Set driver = "can"'),
        ('[aiding.a]\nlisten = "127.0.0.1:5000"', "line 6: aiding.a.listen is the path of a Unix socket"),
        ('[aiding.a]\ndriver = "can"', "line 6: .* needs dbc"),
        (CAN + "poll = true", 'line 10: aiding.Wheels.poll needs driver = "obd"'),
        (CAN.replace("car", "van"), "line 8: aiding.Wheels.dbc: cannot read .*van.dbc"),
        (CAN.replace("car.dbc", "navd.toml"), "aiding.Wheels.*the DBC cannot be read"),
        (CAN.replace("LEFT", "LFT"), "line 9: aiding.Wheels.speed: .* such as WHEELS.LEFT"),
        (CAN.replace("can0", "slcann://x"), "not a bus that python-can knows"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, text, message):
    with pytest.raises(UsageError, match=message):
        load(DEVICES + text)


def test_every_key_is_documented():
    page = (ROOT / "docs" / "configuration.md").read_text().split("## `[aiding.NAME]`")[1].split("\n## ")[0]
    keys = [*AidingConfig.__struct_fields__, *option_fields("aiding")]
    assert [key for key in keys if f"`{key}`" not in page] == ["options", "dbc_text"]  # no keys
