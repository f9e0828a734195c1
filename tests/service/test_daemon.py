import functools
import socket
from itertools import groupby, pairwise

import pytest

from navd._bench.simulator import Occlusion, chunks
from navd._engine.engine import Engine
from navd._formats.capture import CaptureReader
from navd._formats.fix_text import json_lines
from navd._model.sources import Port
from navd_drivers._devices.csac.commands import TELEMETRY_QUERY
from tests.service.bench import Reader, codes, free_address, until
from tests.service.rig import BURST_S, TOWN, Rig

pytestmark = pytest.mark.usefixtures("logs")

LONGER = TOWN.vary(duration_s=70)


@functools.cache
def drive(scenario):
    return list(chunks(scenario, BURST_S))


def between(scenario, from_s, to_s):
    return [chunk for chunk in drive(scenario) if from_s <= chunk[0] < to_s]


def phases(fixes):
    return [status for status, _ in groupby(fix["status"] for fix in fixes)]


def replayed(*captures):
    engine = Engine(captures[0].config, captures[0].memory)
    tables = (engine.feed(port, data, arrival_s) for capture in captures for port, arrival_s, data in capture)
    return b"".join(map(json_lines, tables)).splitlines()


def test_a_drive_comes_out_of_all_three_feeds(folder):
    output = {"gpsd": free_address(), "nmea": free_address()}
    with Rig(folder, output=output) as rig:
        gpsd, nmea = Reader(output["gpsd"]), Reader(output["nmea"])
        gpsd.socket.send(b'?WATCH={"enable":true,"json":true}\n')
        for chunk in drive(TOWN):
            rig.play([chunk])
            gpsd.read(), nmea.read()
    assert len(rig.fixes(20, 30)) == pytest.approx(500, abs=1)
    assert all(a["gps_tow_s"] < b["gps_tow_s"] for a, b in pairwise(rig.fixes()))
    assert rig.errors(20)["horizontal_m"].max() < 5
    assert len(rig.statuses()) == pytest.approx(40, abs=1)
    assert len(rig.client.lines("SKY")) == pytest.approx(40, abs=2)
    assert gpsd.messages("TPV")[-1]["lat"] == pytest.approx(rig.fixes()[-1]["lat_deg"], abs=1e-4)
    assert gpsd.messages("SKY")[-1]["uSat"] >= 4
    assert [line[3:6] for line in nmea.lines()[-6:]] == [b"GGA", b"RMC", b"VTG", b"GST", b"HDT", b"ZDA"]
    assert not (folder / "sock").exists()


def test_a_first_gpsd_client_can_poll_the_latest_sky(folder):
    with Rig(folder, output={"gpsd": (address := free_address())}) as rig:
        rig.client.socket.shutdown(socket.SHUT_RDWR)
        rig.daemon.step(0)
        rig.play(between(TOWN, 0, 5))
        gpsd = Reader(address)
        gpsd.socket.send(b"?POLL;")
        (poll,) = until(lambda: gpsd.messages("POLL"), lambda: rig.daemon.step(0.01))
    assert poll["sky"][0]["uSat"] >= 4


def test_status_flows_with_nothing_plugged_in(folder):
    with Rig(folder, gnss={"port": str(folder / "absent")}) as rig:
        rig.wait_until(10)
    last = rig.statuses()[-1]
    assert {message["class"] for message in rig.client.messages()} == {"STATUS"}
    assert (last["status"], last["gnss"]["state"], last["imu"]["state"]) == ("waiting", "missing", "silent")
    assert {"gnss_port_missing", "imu_port_silent"} <= set(codes(last["warnings"]))


@pytest.mark.parametrize(("port", "meanwhile"), [(Port.GNSS, "coasting"), (Port.IMU, "gnss_only")])
def test_it_carries_on_without_either_device_and_recovers_unaided(folder, logs, port, meanwhile):
    with Rig(folder, LONGER) as rig:
        rig.play(between(LONGER, 0, 30))
        rig.devices[port].unplug()
        rig.play(between(LONGER, 30, 42))
        rig.devices[port].plug()
        rig.play(between(LONGER, 42, 70))
    without = rig.fixes(35, 42)
    assert phases(without) == [meanwhile]
    assert port == Port.IMU or without[-1]["hpl_m"] > without[0]["hpl_m"]
    assert phases(rig.fixes(65)) == ["fused"]
    assert rig.errors(65)["horizontal_m"].max() < 5
    assert f"{port.name.lower()}_port_lost" in codes(logs)
    assert not [code for code in codes(rig.statuses()[-1]["warnings"]) if "_port_" in code]


def test_the_clock_is_only_ever_asked_for_telemetry(folder):
    with Rig(folder, clock={"port": str(folder / "CLOCK")}) as rig:
        rig.wait_until(3)
        heard = bytearray()
        until(lambda: heard.extend(rig.devices[Port.CLOCK].heard()) or len(heard) >= 3 * len(TELEMETRY_QUERY))
        assert heard == TELEMETRY_QUERY * 3
        assert rig.devices[Port.IMU].heard() == b""


def test_a_recording_replays_exactly_and_each_of_its_files_alone(folder):
    scenario = LONGER.vary(occlusions=(Occlusion(30, 8),))
    settings = {"record": {"directory": str(folder / "captures"), "file_mb": 0.08}}
    with Rig(folder, scenario, **settings, state={"directory": str(folder)}) as rig:
        rig.play(drive(scenario))
    captures = [CaptureReader(path) for path in sorted((folder / "captures").iterdir())]
    assert len(captures) >= 3
    assert replayed(*captures) == rig.client.lines("FIX")
    assert len(replayed(captures[1])) > 500


def test_saved_state_speeds_the_next_start_even_somewhere_else(folder, logs):
    state = {"directory": str(folder / "state")}
    with Rig(folder, LONGER, state=state) as rig:
        rig.play(drive(LONGER))
        until((folder / "state" / "state.json").exists)  # saved on the way, not only at the end
    moved = TOWN.vary(
        start_gps_s=TOWN.start_gps_s + 600,
        route={"start_geodetic_deg_m": (34.5, 109.2, 350.0), "heading_deg": 200.0},
    )
    with Rig(folder, moved, state=state, record={"directory": str(folder / "captures")}) as rig:
        rig.play(drive(moved))
    (capture,) = map(CaptureReader, (folder / "captures").iterdir())
    assert "state_loaded" in codes(logs)
    assert len(capture.memory.kepler) >= 4
    assert replayed(capture) == rig.client.lines("FIX")
    errors = rig.errors(25)
    assert errors["horizontal_m"].max() < 5
    assert abs(errors["yaw_deg"]).max() < 3
