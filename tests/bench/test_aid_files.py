"""What `navd simulate` writes for each aid, as other people's libraries read it; and how it is played."""

import json
import math
import shlex
from datetime import UTC, datetime
from itertools import pairwise

import can
import cantools
import numpy as np
import pytest
from click.testing import CliRunner
from pynmeagps import ERR_RAISE, NMEAReader
from pyubx2 import GET, UBXMessage

from navd._bench.player.sources import open_captures, open_files
from navd._bench.simulator import AID_MODELS, RTK_FIXES, Scenario, measurements
from navd._cli import navd
from navd._formats.config_file import load_config
from navd._model.config import AidingConfig, Config
from navd._model.sources import AID_PORTS, Port
from navd._replay.progress import Progress
from navd_drivers._devices.measurement_text.encoder import json_line
from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._errors import UserError

SCENARIO = Scenario(duration_s=25.0).vary(imu={"mounting_deg": (2.0, 10.0, -40.0)})
START_UNIX_S = datetime(2026, 1, 6, 5, 59, 42, tzinfo=UTC).timestamp()  # second 194400 of week 2400


def simulate(*arguments):
    return CliRunner().invoke(navd, ["simulate", *map(str, arguments)])


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aided")
    options = f"--duration 25 --imu-rate 50 --fixes fixed --mounting 2 10 -40 --aid {','.join(AID_MODELS)}"
    result = simulate(*options.split(), "--out", folder)
    assert result.exit_code == 0, result.output
    (folder / "printed").write_text(result.output)
    return folder


def made(model):
    return [record for _, record in measurements(SCENARIO, model)]


def sentences(path, kind):
    with path.open("rb") as file:
        return [each for _, each in NMEAReader(file, quitonerror=ERR_RAISE) if each.msgID == kind]


def played(drive, gnss="fixes.nmea", config=None, **aids):
    paths = {name: [drive / file for file in files.split()] for name, files in aids.items()}
    ports, chunks, config = open_files([drive / gnss], drive / "sbg.bin", config=config, aids=paths)
    chunks = list(chunks)
    assert all(early.arrival_s <= late.arrival_s for early, late in pairwise(chunks))
    return config, {port: [chunk for chunk in chunks if chunk.port == port] for port in ports}


def content(chunks):
    return b"".join(chunk.data for chunk in chunks)


def periods_s(chunks):
    return np.diff([chunk.arrival_s for chunk in chunks])


def test_pynmeagps_reads_the_fixes_and_the_headings(drive):
    gga, rmc, gst = (sentences(drive / "fixes.nmea", kind)[-1] for kind in ("GGA", "RMC", "GST"))
    fix = made(RTK_FIXES)[-1]
    assert datetime.combine(rmc.date, gga.time, UTC).timestamp() == START_UNIX_S + 24
    assert (gga.lat, gga.lon) == pytest.approx(np.degrees(fix.geodetic[:2]), abs=1e-8)
    assert (gga.quality, gga.alt + gga.sep) == (4, pytest.approx(fix.geodetic[2], abs=0.002))
    north_mps, east_mps = rmc.spd * 1852 / 3600 * np.cos(np.radians([rmc.cog, rmc.cog - 90]))
    assert (north_mps, east_mps) == pytest.approx(fix.velocity.ned_mps[:2], abs=0.01)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == pytest.approx(fix.sigma_ned_m, abs=0.001)
    yaws_deg = [math.degrees(each.yaw_rad) for each in made(AID_MODELS["heading"])]
    assert [each.headingT for each in sentences(drive / "heading.nmea", "HDT")] == pytest.approx(
        yaws_deg, abs=0.01
    )


def test_python_can_and_cantools_read_the_speeds(drive):
    wheels, replies = (list(can.LogReader(drive / name)) for name in ("can.log", "obd.log"))
    database = cantools.database.load_file(drive / "can.dbc")
    signals = [database.decode_message(frame.arbitration_id, frame.data) for frame in wheels]
    speeds_kmph = [3.6 * each.speed_mps for each in made(AID_MODELS["can"])]
    assert max(speeds_kmph) > 30
    for name in ("REAR_LEFT", "REAR_RIGHT"):
        assert [each[name] for each in signals] == pytest.approx(speeds_kmph, abs=0.006)
    assert wheels[0].timestamp - START_UNIX_S == pytest.approx(0.02, abs=1e-5)
    expected = [
        (0x7E8, bytes([3, 0x41, 0x0D, round(3.6 * each.speed_mps)])) for each in made(AID_MODELS["obd"])
    ]
    assert [(frame.arbitration_id, frame.data[:4]) for frame in replies] == expected


@pytest.mark.parametrize("model", [RTK_FIXES, *AID_MODELS.values()], ids=lambda model: model.name)
def test_a_json_line_keeps_all_of_its_measurement(model):
    def numbers(value):
        if hasattr(value, "__dataclass_fields__"):
            value = tuple(getattr(value, name) for name in value.__dataclass_fields__)
        return [leaf for part in value for leaf in numbers(part)] if isinstance(value, tuple) else [value]

    record = made(model)[-1]
    (read,) = to_measurements(json.loads(json_line(record)))
    assert numbers(read) == pytest.approx(numbers(record), abs=1e-4, nan_ok=True)


def test_the_printed_command_replays_every_source(drive, tmp_path):
    command = shlex.split((drive / "printed").read_text().splitlines()[-1])
    result = CliRunner().invoke(navd, [*command[2:-1], str(tmp_path / "fixes.csv")])
    assert (result.exit_code, "warning" in result.output) == (0, False), result.output
    assert [name for name in AID_MODELS if name not in result.output] == []
    assert load_config(drive / "navd.toml").imu.mounting_deg == (2, 10, -40)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--aid speed,sonar", "'heading', 'speed'"), ("--fixes single --base 0", "--base is for raw")],
)
def test_what_cannot_be_simulated_is_explained(tmp_path, options, message):
    result = simulate(*options.split(), "--out", tmp_path)
    assert (result.exit_code, message in result.output) == (2, True)


def test_each_file_is_played_unchanged_at_its_own_rate_with_the_driver_that_reads_it(drive):
    files = {"compass": "heading.nmea", "bus": "obd.log", "laser": "lidar.jsonl"}
    config, chunks = played(drive, **files)
    assert [config.gnss.driver, *(keys.driver for keys in config.aiding.values())] == [
        "nmea",
        "nmea",
        "obd",
        "text",
    ]
    expected = zip(
        (Port.GNSS, *AID_PORTS), ("fixes.nmea", *files.values()), (1.0, 0.2, 0.1, 0.1), strict=False
    )
    for port, file, period_s in expected:
        assert periods_s(chunks[port]) == pytest.approx(period_s, abs=1e-4)
        if port != AID_PORTS[2]:
            assert content(chunks[port]) == (drive / file).read_bytes()
    assert all(chunk.data.startswith(b"$GNGGA") and b"ZDA" in chunk.data for chunk in chunks[Port.GNSS])
    assert json.loads(chunks[AID_PORTS[2]][-1].data)["gps_tow_s"] == 194424.9


def test_a_vector_log_in_pieces_is_played_as_candumps_lines(drive, tmp_path):
    frames = list(can.LogReader(drive / "can.log"))
    for name, piece in (("early.blf", frames[:500]), ("late.blf", frames[500:])):
        with can.Logger(tmp_path / name) as logger:
            for frame in piece:
                logger(frame)
    given = Config(aiding={"can": load_config(drive / "navd.toml").aiding["can"]})
    _, chunks = played(drive, config=given, can=f"{tmp_path}/late.blf {tmp_path}/early.blf")
    (tmp_path / "sent.log").write_bytes(content(chunks[AID_PORTS[0]]))
    assert [each.data for each in can.LogReader(tmp_path / "sent.log")] == [each.data for each in frames]
    assert periods_s(chunks[AID_PORTS[0]]) == pytest.approx(0.02, abs=2e-3)


def test_fixes_in_a_table_go_to_a_socket_as_json(drive):
    config, chunks = played(drive, "truth.csv")
    assert config.gnss.listen
    assert periods_s(chunks[Port.GNSS]) == pytest.approx(0.1, abs=1e-4)
    last = json.loads(chunks[Port.GNSS][-1].data)
    assert f"{last['lat_deg']:.9f}" in (drive / "truth.csv").read_text().splitlines()[-1]


def test_a_devices_stream_keeps_its_bytes_only_for_its_own_driver(drive, tmp_path):
    flags = {
        "gnssFixOK": 1,
        "diffSoln": 1,
        "relPosValid": 1,
        "carrSoln": 2,
        "isMoving": 1,
        "relPosHeadingValid": 1,
    }
    vector = {"version": 1, "relPosE": 100, "relPosLength": 100, "relPosHeading": 90, "accHeading": 0.3}
    frames = [
        UBXMessage("NAV", "NAV-RELPOSNED", GET, iTOW=194_401_000 + 250 * count, **vector, **flags).serialize()
        for count in range(20)
    ]
    (path := tmp_path / "heading.ubx").write_bytes(b"".join(frames))
    _, chunks = played(drive, config=Config(aiding={"yaw": AidingConfig(driver="ublox")}), yaw=str(path))
    assert [chunk.data for chunk in chunks[AID_PORTS[0]]] == frames
    assert periods_s(chunks[AID_PORTS[0]]) == pytest.approx(0.25)
    _, chunks = played(drive, yaw=str(path))
    assert [json.loads(chunk.data)["yaw_deg"] for chunk in chunks[AID_PORTS[0]]] == [90] * 20


@pytest.mark.parametrize(("name", "period_s"), [("hemisphere_hdt", 0.5), ("skytraq_ths_hdt", 1.0)])
def test_real_nmea_is_paced_and_unchanged(shared, name, period_s):
    path = shared / f"captures/heading/{name}.nmea"
    chunks = list(open_files([path], None).chunks)
    assert content(chunks) == path.read_bytes()
    assert periods_s(chunks) == pytest.approx(period_s)


def test_an_aid_that_cannot_be_played_is_explained(drive, tmp_path):
    (tmp_path / "old.csv").write_text("gps_week,gps_tow_s,speed_mps\n2399,1,0\n2399,2,0\n")
    with pytest.raises(UserError, match="from one drive"):
        played(drive, wheel=str(tmp_path / "old.csv"))
    with pytest.raises(UserError, match="dbc"):
        played(drive, wheel="can.log")
    with pytest.raises(UserError, match="cannot name"):
        played(drive, **{"../wheel": "speed.jsonl"})


def test_a_simulated_capture_has_a_line_for_each_aid(tmp_path):
    assert simulate("--duration", 2, "--aid", "can,heading", "--capture", "--out", tmp_path).exit_code == 0
    ports, chunks, config = open_captures([tmp_path / "drive.navcap"], Progress())
    assert (ports, list(config.aiding)) == ({Port.GNSS, Port.IMU, *AID_PORTS[:2]}, ["can", "heading"])
    assert (
        content(each for each in chunks if each.port == AID_PORTS[0]) == (tmp_path / "can.log").read_bytes()
    )
    assert simulate("--duration", 2, "--out", tmp_path).exit_code == 0
    assert not list(tmp_path.glob("can.*"))
