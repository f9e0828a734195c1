"""The whole daemon on what a vehicle already has. Each run's capture must replay exactly."""

import json
import sys
from contextlib import ExitStack
from subprocess import PIPE, Popen

import pytest
from msgspec.structs import replace

from navd._bench.simulator import Occlusion, PositionModel, SpeedModel, chunks, config_for, records
from navd._formats.capture import CaptureReader
from navd._model.sources import AID_PORTS, Port
from navd_drivers._devices.measurement_text.encoder import json_line
from navd_drivers._records import ImuSamples, ImuTime
from navd_drivers._records.gpstime import to_week
from tests.service.bench import Device
from tests.service.rig import BURST_S, TOWN, Rig
from tests.service.test_daemon import phases, replayed

pytestmark = pytest.mark.usefixtures("logs")

ON_FIXES = TOWN.vary(fixes=PositionModel(), imu={"driver": "text"})
SAMPLE_KEYS = "gps_week", "gps_tow_s", "ax_mps2", "ay_mps2", "az_mps2", "gx_radps", "gy_radps", "gz_radps"
WRITER = """
import socket, sys
with socket.socket(socket.AF_UNIX) as navd:
    navd.connect(sys.argv[1])
    while data := sys.stdin.buffer.read1():
        navd.sendall(data)
"""


def recording(folder):
    return {"directory": str(folder / "captures")}


def assert_replays_exactly(rig):
    (path,) = (rig.folder / "captures").glob("*.navcap")
    assert replayed(CaptureReader(path)) == rig.client.lines("FIX")


def verdicts(rig):
    return {each["source"]: each["verdict"] for each in rig.statuses()[-1]["health"]}


def test_it_navigates_on_nmea_fixes_and_a_text_imu(folder):
    with Rig(folder, ON_FIXES, record=recording(folder)) as rig:
        rig.play(chunks(ON_FIXES, BURST_S))
        assert rig.devices[Port.GNSS].heard() == b""
    assert phases(rig.fixes(30)) == ["fused"]
    assert rig.errors(30)["horizontal_m"].max() < 5
    status = rig.statuses()[-1]
    assert (status["gnss"]["state"], status["waiting_for"], status["warnings"]) == ("ok", None, [])
    assert verdicts(rig)["fixes"] == "used"
    assert rig.client.lines("SKY") == []
    assert_replays_exactly(rig)


def json_lines(scenario):
    """(arrival_s, the socket's name, the values)."""
    for arrival_s, port, record in records(scenario):
        if port is Port.GNSS:
            yield arrival_s, "fixes", json.loads(json_line(record))
        elif isinstance(record, ImuTime):
            offset_s = record.gps_s - record.device_s
        elif isinstance(record, ImuSamples):
            for row in record.rows:
                values = [*to_week(row["time_s"] + offset_s), *row["force_mps2"], *row["rate_radps"]]
                yield arrival_s, "samples", dict(zip(SAMPLE_KEYS, values, strict=True))


@pytest.mark.parametrize("dated", [("fixes", "samples"), ("fixes",), ()], ids=["all", "fixes", "none"])
def test_it_navigates_on_json_lines_from_other_processes(folder, monkeypatch, dated):
    """With no time in any line, the computer's calendar gives it."""
    scenario = ON_FIXES.vary(fixes={"latency_s": 0.01})
    monkeypatch.setattr("navd._service.daemon.from_unix", lambda _: scenario.start_gps_s)
    gnss, imu = ({"port": None, "listen": str(folder / name)} for name in ("fixes", "samples"))
    with Rig(folder, scenario, gnss=gnss, imu=imu, record=recording(folder)) as rig, ExitStack() as stack:
        writers = {
            name: stack.enter_context(
                Popen([sys.executable, "-c", WRITER, folder / name], 0, stdin=PIPE)
            ).stdin
            for name in ("fixes", "samples")
        }
        for arrival_s, name, values in json_lines(scenario):
            kept = {key: value for key, value in values.items() if name in dated or "gps_" not in key}
            rig.wait_until(arrival_s)
            rig.deliver(writers[name].write, line := json.dumps(kept).encode() + b"\n", len(line))
    assert phases(rig.fixes(30)) == ["fused"]
    assert rig.errors(30)["horizontal_m"].max() < 5
    assert rig.fixes()[-1]["gps_tow_s"] == pytest.approx(to_week(scenario.start_gps_s + 40)[1], abs=0.04)
    assert rig.statuses()[-1]["time_source"] == {2: "imu", 1: "arrival", 0: "host"}[len(dated)]
    assert_replays_exactly(rig)


@pytest.mark.usefixtures("quick_adapter")
def test_it_takes_wheel_speed_from_a_can_bus(folder):
    pytest.importorskip("can")
    scenario = TOWN.vary(aids=(SpeedModel(driver="can"),), occlusions=(Occlusion(30, 10, 0),))
    (keys,) = config_for(scenario).aiding.values()
    aiding = {"wheels": replace(keys, port=f"slcan://{folder / 'adapter'}")}
    adapter = Device(folder / "adapter").plug()
    with Rig(folder, scenario, aiding, record=recording(folder)) as rig:
        for arrival_s, port, data in chunks(scenario, BURST_S):
            if port is not AID_PORTS[0]:
                rig.play([(arrival_s, port, data)])
                continue
            rig.wait_until(arrival_s)
            identifier, payload = data.split()[-1].split(b"#")
            frame = b"t%s%d%s\r" % (identifier, len(payload) // 2, payload)
            rig.deliver(adapter.write, frame, len(b"(0.000000) can0 #\n" + identifier + payload))
    adapter.unplug()
    status = rig.statuses()[-1]
    assert (status["status"], status["aiding"]["wheels"]["rate_hz"]) == ("coasting", pytest.approx(20, abs=1))
    assert verdicts(rig)["wheels"] == "used"
    assert rig.errors(25)["horizontal_m"].max() < 5
    assert_replays_exactly(rig)
