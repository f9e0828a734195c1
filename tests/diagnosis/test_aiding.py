"""`navd inspect` and `navd doctor` on a receiver's own fixes and on aiding sources."""

import csv
import json
import math
import socket
import threading
import time

import pytest

from navd._diagnosis.doctor import live
from navd._diagnosis.doctor.checks import diagnose
from navd._formats.capture import encode_chunk, encode_header
from navd._model.config import AidingConfig, Config, GnssConfig, ImuConfig
from navd._model.memory import Memory
from navd._model.sources import AID_PORTS, Port
from tests.diagnosis.test_doctor import doctor
from tests.diagnosis.test_inspect import codes, inspect

FIRST_TOW_S, LAST_TOW_S = 111900, 112100


def rewritten(source, target, change=lambda row: row):
    with source.open() as file:
        rows = [
            {key: value if key == "solution" else float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        ]
    lines = (json.dumps(change(row)) for row in rows if FIRST_TOW_S <= row["gps_tow_s"] < LAST_TOW_S)
    target.write_text("".join(f"{line}\n" for line in lines))
    return target


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "drives/etchujima"


@pytest.fixture
def on_aid(folder, tmp_path):
    """Real fixes, and a source that is made from a real file."""

    def run(source, change, keys=""):
        fixes = rewritten(folder / "fixes.csv", tmp_path / "fixes")
        aid = rewritten(folder / source, tmp_path / "aid", change)
        (tmp_path / "config").write_text(f"[aiding.it]\n{keys}")
        return doctor("--gnss", fixes, f"--aid=it={aid}", "--config", tmp_path / "config")

    return run


def test_a_real_drive_on_fixes_and_wheels_has_no_fault(folder, tmp_path):
    fixes = rewritten(folder / "fixes.csv", tmp_path / "fixes")
    files = "--gnss", fixes, "--imu", folder / "imu.csv.gz", f"--aid=wheel={folder / 'wheel.csv'}"
    troubles, verdicts = doctor(*files, "--config", folder / "navd.toml")
    assert "fault" not in verdicts.values()
    assert not any(code.startswith("aid_") for code in troubles)
    passed = {code for code, verdict in verdicts.items() if verdict == "ok"}
    assert {"fixes", "axes", "mounting", "time_offset", "aid_time", "aid_scale", "aid_fusion"} <= passed


def test_a_speed_in_the_wrong_unit_gets_a_scale(on_aid):
    def in_km_h(row):
        return row | {"speed_mps": 3.6 * row["speed_mps"]}

    troubles, _ = on_aid("wheel.csv", in_km_h)
    assert list(troubles) == ["aid_scale"]
    assert "km/h. Set `aiding.it.scale = 3.6`" in troubles["aid_scale"]
    assert on_aid("wheel.csv", in_km_h, "scale = 3.6")[0] == {}


@pytest.mark.parametrize(
    ("ahead_s", "weeks", "cure"),
    [
        (-18, 0, "UTC is given as GPS time"),
        (1, 0, "aiding.it.delay_s = 1."),
        (7, 0, "Check its clock"),
        (0, 1, "week"),
    ],
)
def test_wrong_times_are_named(on_aid, ahead_s, weeks, cure):
    def shifted(row):
        return row | {"gps_tow_s": row["gps_tow_s"] + ahead_s, "gps_week": row["gps_week"] + weeks}

    troubles, _ = on_aid("wheel.csv", shifted)
    assert list(troubles) == ["aid_time"]
    assert cure in troubles["aid_time"]


def test_antennas_across_the_vehicle_get_an_offset(shared, tmp_path):
    folder = shared / "drives/hongkong"
    with (folder / "truth.csv").open() as file:
        rows = [
            f"{row['gps_week']},{row['gps_tow_s']},{(float(row['yaw_deg']) - 90) % 360}"
            for row in csv.DictReader(file)
        ]
    (tmp_path / "aid").write_text("\n".join(["gps_week,gps_tow_s,yaw_deg", *rows, ""]))

    def run(keys=""):
        (tmp_path / "config").write_text(f"[aiding.it]\n{keys}")
        return doctor(
            "--gnss", folder / "f9p.nmea.gz", f"--aid=it={tmp_path / 'aid'}", "--config", tmp_path / "config"
        )

    troubles, verdicts = run()
    assert (list(troubles), verdicts["aid_time"]) == (["aid_offset"], "ok")
    setting = troubles["aid_offset"].split("`")[1].removeprefix("aiding.it.")
    assert float(setting.split("=")[1]) == pytest.approx(-90, abs=3)
    assert run(setting)[0] == {}


@pytest.fixture
def capture(tmp_path):
    """A parked rig whose every source is a socket. One is 18 s behind, and one has no times."""
    aiding = {name: AidingConfig(listen=name) for name in ("late", "wheel", "mute")}
    aiding["compass"] = AidingConfig(port="gnss")
    config = Config(gnss=GnssConfig(listen="gnss"), imu=ImuConfig(listen="imu"), aiding=aiding)
    sample = {"ax_mps2": 0, "ay_mps2": 0, "az_mps2": -9.8, "gx_radps": 0, "gy_radps": 0, "gz_radps": 0}
    chunks = [encode_header(config, Memory())]
    for step in range(500):
        time_s = step / 50
        at = {"gps_week": 2300, "gps_tow_s": 1000 + time_s}
        lines = {Port.IMU: at | sample}
        if step % 10 == 0:
            lines[Port.GNSS] = at | {"lat_deg": 48, "lon_deg": 11, "height_m": 500, "solution": "float"}
            lines[Port.GNSS]["yaw_deg"] = 30
            lines[AID_PORTS[0]] = at | {"gps_tow_s": 982 + time_s, "yaw_deg": 30}
            lines[AID_PORTS[1]] = {"speed_mps": 0 if step else "fast"}
        chunks += [
            encode_chunk(port, time_s, f"{json.dumps(line)}\n".encode()) for port, line in lines.items()
        ]
    (tmp_path / "run.navcap").write_bytes(b"".join(chunks))
    return tmp_path / "run.navcap"


def test_the_doctor_judges_each_source_of_a_capture(capture):
    troubles, verdicts = doctor(capture)
    assert set(troubles) == {"aid_time", "aid_damaged", "port_silent"}
    assert "late are 18 s behind" in troubles["aid_time"]
    assert "source mute" in troubles["port_silent"]
    assert verdicts["fixes"] == verdicts["samples"] == "ok"


@pytest.mark.parametrize(("held_s", "faults"), [(0.1, []), (3.5, ["aid_unused"])])
def test_a_source_whose_times_are_right_may_still_come_too_late(tmp_path, held_s, faults):
    config = Config(gnss=GnssConfig(listen="gnss"), aiding={"wheel": AidingConfig(listen="wheel")})
    lines = []
    for time_s in (step / 5 for step in range(400)):
        at, speed_mps = {"gps_week": 2300, "gps_tow_s": 1000 + time_s}, 9 + 5 * math.sin(time_s**1.5 / 30)
        fix = at | {"lat_deg": 48, "lon_deg": 11, "vn_mps": speed_mps, "ve_mps": 0}
        lines += [(time_s, Port.GNSS, fix), (time_s + held_s, AID_PORTS[0], at | {"speed_mps": speed_mps})]
    lines.sort(key=lambda each: each[0])
    chunks = (encode_chunk(port, time_s, f"{json.dumps(line)}\n".encode()) for time_s, port, line in lines)
    (tmp_path / "run.navcap").write_bytes(encode_header(config, Memory()) + b"".join(chunks))
    troubles, verdicts = doctor(tmp_path / "run.navcap")
    assert verdicts["aid_time"] == "ok"
    assert [code for code in troubles if code.startswith("aid_")] == faults


def test_inspect_describes_each_source_of_a_capture(capture):
    found = inspect(capture, "--json")
    assert "gnss" not in found
    assert found["measurements"]["solutions"] == {"float": 50}
    late, wheel, mute, compass = found["aiding"].values()
    assert late["kinds"]["heading"]["timing"]["rate_hz"] == 5
    assert (wheel["kinds"], wheel["counts"]["damaged"]) == ({"speed": {"count": 49, "undated": 49}}, 1)
    assert not mute["kinds"]
    assert list(compass["kinds"]) == ["heading"]  # the positions in its stream are the receiver's
    assert "Aiding wheel: Something was left out" in inspect(capture)


def test_inspect_finds_real_headings_and_takes_no_base_for_one(shared):
    found = inspect(shared / "captures/heading/skytraq_ths_hdt.nmea", "--json")["measurements"]
    assert found["yaw_deg"] == 244.28
    assert {"position", "heading"} <= set(found["kinds"])
    for name in ("relposned_fixed_base.ubx", "relposned_stream.ubx"):
        found = inspect(shared / "captures/heading" / name, "--json")
        assert "measurements" not in found
        assert any("base station" in note["message"] for note in found["notes"])


def test_inspect_gives_the_rate_of_fixes_that_have_no_date(shared, tmp_path):
    lines = (shared / "captures/heading/f9p_gga_gst.nmea").read_text().splitlines(keepends=True)
    (tmp_path / "gga").write_text("".join(line for line in lines if "GGA" in line))
    found = inspect(tmp_path / "gga", "--json")
    positions = found["measurements"]["kinds"]["position"]
    assert (positions["count"], codes(found)) == (29, ["left_out"])
    assert "gps_week" not in positions["timing"]


def examine(**aiding):
    findings = diagnose(live.examine_ports(Config(aiding=aiding), 0.6, print))
    return {finding.code: finding for finding in findings}


def test_live_it_reads_a_free_socket_and_leaves_a_taken_one(tmp_path):
    path = tmp_path / "s"

    def write():
        with socket.socket(socket.AF_UNIX) as writer:
            for _ in range(3000):
                if not writer.connect_ex(str(path)):
                    writer.sendall(b'{"gps_week": 2300, "gps_tow_s": 5, "speed_mps": 1}\n')
                    break
                time.sleep(0.01)

    (thread := threading.Thread(target=write)).start()
    assert examine(wheel=AidingConfig(listen=str(path)))["aid_rate"].verdict == "ok"
    thread.join()
    assert not path.exists()

    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.bind(str(path))
        daemon.listen()
        before = path.stat().st_ino
        assert "is in use" in examine(wheel=AidingConfig(listen=str(path)))["port_unusable"].message
        assert path.stat().st_ino == before


def test_live_it_hears_a_bus_and_never_transmits():
    can = pytest.importorskip("can")
    keys = AidingConfig(driver="obd", port="virtual://doctor", options={"poll": True})
    with can.Bus("doctor", "virtual") as bus:
        assert examine(car=keys)["port_silent"].verdict == "unchecked"
        reply = can.Message(arbitration_id=0x7E8, is_extended_id=False, data=b"\x03\x41\x0d\x24\0\0\0\0")
        task = bus.send_periodic(reply, 0.05)
        assert "gave speed" in examine(car=keys)["aid_rate"].message
        task.stop()
        assert bus.recv(0) is None
