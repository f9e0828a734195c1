"""`listen` sockets and the limit on a source's rate, in the whole daemon."""

import json
import socket
import stat

import pytest

from navd._engine.timeline import Timeline
from navd._model.config import AidingConfig
from navd._service.inlet import MOST_WRITERS
from navd_drivers._errors import UserError
from tests.service.bench import Device, codes
from tests.service.rig import Rig

pytestmark = pytest.mark.usefixtures("logs")

FIX = b'{"gps_week": 2400, "gps_tow_s": 10, "lat_deg": 1, "lon_deg": 2, "height_m": 3}\n'


@pytest.fixture
def speeds(monkeypatch):
    given = []
    monkeypatch.setattr(Timeline, "add_aid", lambda _, name, each: given.append(each.speed_mps))
    return given


def rig_for(folder, **keys):
    keys = keys or {"listen": str(folder / "wheels")}
    return Rig(
        folder, gnss={"port": None, "listen": str(folder / "fixes")}, aiding={"wheels": AidingConfig(**keys)}
    )


@pytest.fixture
def rig(folder):
    with rig_for(folder) as rig:
        rig.write(rig.connect("fixes"), FIX)  # so that there is a time
        yield rig


def line(speed_mps):
    return json.dumps({"speed_mps": speed_mps}).encode() + b"\n"


def last_status(rig, time_s):
    rig.wait_until(time_s)
    status = rig.statuses()[-1]
    return status["aiding"]["wheels"], {each["code"]: each["message"] for each in status["warnings"]}


def test_the_lines_of_several_writers_never_mix(rig, speeds):
    one, other = rig.connect("wheels"), rig.connect("wheels")
    rig.write(one, b'{"speed_mps": 1')
    rig.write(other, b'{"speed_mps": 2}\n{"speed_mps": 3}')
    rig.write(one, b'5}\n{"speed_mps": 4')
    one.close(), other.close()
    sensor, _ = last_status(rig, 2)
    assert (sorted(speeds), sensor["state"], sensor["damaged"]) == ([2, 3, 15], "ok", 1)


@pytest.mark.parametrize(
    ("bad", "code", "words"),
    [
        (b'{"speed_mps": NaN}\n', "aid_damaged", "finite"),
        (b'{"speed_mps": \n', "aid_damaged", "JSON"),
        (b'{"speed_mps": 9' + b" " * 50_000 + b"}\n", "aid_damaged", "4096 bytes"),
    ],
    ids=["NaN", "broken", "long"],
)
def test_a_bad_line_is_counted_and_warned_of_and_costs_only_itself(rig, speeds, bad, code, words):
    rig.write(rig.connect("wheels"), line(1) + bad + line(2))
    sensor, warnings = last_status(rig, 2)
    assert (speeds, sensor["damaged"]) == ([1, 2], 1)
    assert "wheels" in warnings[code]
    assert words in warnings[code]


def test_a_flood_is_read_a_little_at_a_time_and_its_excess_is_left_out(rig, speeds):
    writer = rig.connect("wheels")
    writer.sendall(line(1) * 5000)
    rig.daemon.step(0)
    assert 0 < len(speeds) < 130
    rig.write(writer, b"")
    sensor, warnings = last_status(rig, 2)
    assert 900 < len(speeds) <= 1000
    assert sensor["withheld"] == 5000 - len(speeds)
    assert "wheels" in warnings["aid_port_flooded"]
    rig.write(writer, line(2))
    assert speeds[-1] == 2


def test_a_flooded_port_does_not_join_the_halves_of_two_lines(folder, speeds):
    device = Device(folder / "tty").plug()
    with rig_for(folder, port=str(device.path)) as rig:
        rig.write(rig.connect("fixes"), FIX)
        for data in (b'{"speed_mps": 1', b"}" + b"\n" * 1500 + b'{"speed_mps": ', b"2}\n" + line(3)):
            device.write(data)
            rig.daemon.step(1.0)
        assert "aid_port_flooded" in last_status(rig, 2)[1]
    device.unplug()
    assert speeds == [3]


def test_the_socket_is_private_and_bounded_and_belongs_to_one_daemon(folder, logs):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(folder / "wheels"))
    with rig_for(folder) as rig:
        assert stat.S_IMODE((folder / "wheels").stat().st_mode) == 0o660
        assert "no program is connected" in last_status(rig, 7)[1]["aid_port_silent"]
        writers = [rig.connect("wheels") for _ in range(MOST_WRITERS + 1)]
        assert writers[-1].recv(1) == b""
        assert "client_refused" in codes(logs)
        (folder / "second").mkdir()
        second = rig_for(folder / "second", listen=str(folder / "wheels"))
        with pytest.raises(UserError, match=r"already running.*aiding\.wheels\.listen"), second:
            pass
    assert not (folder / "wheels").exists()


def test_a_wild_time_on_the_imus_socket_is_counted_and_warned_of(folder):
    axes = dict.fromkeys(("ax_mps2", "ay_mps2", "az_mps2", "gx_radps", "gy_radps", "gz_radps"), 0.1)
    with Rig(folder, imu={"port": None, "listen": str(folder / "samples")}) as rig:
        writer = rig.connect("samples")
        for tow_s in (10.0, 10.01, 10.02, 5000.0, 10.03):
            rig.write(writer, json.dumps({"gps_week": 2400, "gps_tow_s": tow_s, **axes}).encode() + b"\n")
        rig.wait_until(2)
    status = rig.statuses()[-1]
    assert (status["gps_tow_s"], status["imu"]["withheld"]) == (10.03, 1)
    assert "input_time" in codes(status["warnings"])
