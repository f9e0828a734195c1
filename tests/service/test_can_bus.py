"""python-can's slcan interface on a pty, which stands for a serial adapter."""

import pytest

from navd._formats.config_file import config_from
from tests.service.bench import Device, codes, until
from tests.service.rig import Rig
from tests.support import ROOT

pytest.importorskip("can")
pytestmark = pytest.mark.usefixtures("logs", "quick_adapter")

WHEELS = {"driver": "can", "dbc": ROOT / "tests/samples/car.dbc", "speed": ["WHEELS.LEFT", "WHEELS.RIGHT"]}


@pytest.fixture
def adapter(folder):
    device = Device(folder / "adapter").plug()
    yield device
    device.unplug()


def rig_on(adapter, **keys):
    config = config_from({"aiding": {"wheels": {"port": f"slcan://{adapter.path}", **keys}}})
    return Rig(adapter.path.parent, aiding=config.aiding)


def sensor(rig):
    return rig.daemon._engine.status(rig.clock()).aiding["wheels"]


def test_a_bus_is_only_listened_to_and_is_reopened_when_lost(adapter, logs):
    with rig_on(adapter, bitrate=250_000, **WHEELS) as rig:
        rig.wait_until(0.5)
        adapter.write(b"t6208FF00000000000000\rt0AA8ZZ\rt0AA8287F287F00000000\r")
        rig._serve(lambda: sensor(rig).frames)
        assert set(adapter.heard().split()) == {b"C", b"S5", b"L"}  # close, the bit rate, and listen only
        assert rig.daemon.taken_bytes == len(b"(0.000000) can0 0AA#287F287F00000000\n")

        adapter.unplug()
        rig._serve(lambda: "aid_port_lost" in codes(logs))
        rig.wait_until(3)
        assert sensor(rig).state == "missing"
        assert "Aiding wheels: cannot open slcan://" in rig.warnings()
        adapter.plug()
        rig.wait_until(6)
        adapter.write(b"t0AA8287F287F00000000\r")
        rig._serve(lambda: sensor(rig).frames == 2)


def test_obd_is_asked_for_the_speed_only_with_poll(adapter):
    heard = bytearray()
    with rig_on(adapter, driver="obd", poll=True) as rig:
        rig.wait_until(0.5)
        until(lambda: heard.extend(adapter.heard()) or heard.count(b"t7DF802010D") > 1)
        adapter.write(b"t7E8803410D2455555555\r")
        rig._serve(lambda: sensor(rig).state == "ok")
    assert b"L" not in heard
