import json
import math
from collections import defaultdict

import numpy as np
import pytest
from click.testing import CliRunner

from navd._cli import navd
from navd._diagnosis.inspect import gnss
from navd._diagnosis.inspect.cadence import Cadence
from navd._formats.capture import encode_chunk, encode_header
from navd._model.config import Config, GnssConfig
from navd._model.memory import Memory
from navd._model.sources import Port
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Counts, Ephemeris, Epoch, TunnelledBytes
from navd_drivers._records.signals import System
from tests.drivers.receivers import rtklib
from tests.drivers.receivers.support import NETR9, decode_file, of_type, times

RT27 = "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt27.dcol"
STATION_ECEF_M = (-4467074.3577, 2683011.9038, -3667008.2845)  # from the NetR9's message 1006
ALONE = (System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU)


def inspect(*arguments, status=0):
    result = CliRunner().invoke(navd, ["inspect", *map(str, arguments)], env={"COLUMNS": "300"})
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


def codes(found):
    return [note["code"] for note in found["notes"]]


def written(path, records):
    path.write_bytes(b"".join(map(TrimbleEncoder().encode, records)))
    return path


def test_the_real_netr9_is_at_its_station_across_the_week_rollover(shared):
    found = inspect(shared / NETR9, "--json")
    assert (found["format"], found["epochs"], found["notes"]) == ("rtcm", 1134, [])
    assert math.dist(found["position_ecef_m"], STATION_ECEF_M) < 8
    timing, position = found["gnss"]["timing"], found["gnss"]["position"]
    assert timing == {
        "span_s": 1132,
        "rate_hz": 1,
        "gaps": 0,
        "reversals": 0,
        "gps_week": 2009,
        "gps_tow_s": 604210,
    }
    assert position["fixes"] == position["tried"] == 1133


@pytest.fixture(scope="module")
def rtklib_fixes(shared):
    fixes = defaultdict(list)

    def solve(source):
        for system in ALONE:
            if fix := rtklib.single_point(source, system):
                fixes[system].append(fix)

    start_gps_s = times(decode_file("rtcm", shared / NETR9)[0])[0]
    rtklib.Decoded("rtcm", (shared / NETR9).read_bytes(), start_gps_s, solve)
    return fixes


@pytest.mark.parametrize("system", ALONE, ids=lambda system: system.name)
def test_each_system_alone_agrees_with_rtklib(shared, rtklib_fixes, system):
    survey = gnss.GnssSurvey([system])
    for record in decode_file("rtcm", shared / NETR9)[0]:
        if isinstance(record, Epoch):
            record = Epoch(record.gps_s, record.observations.copy())
            record.observations["cn0_dbhz"] = math.nan  # RTKLIB does not weight by it
        survey.add(record)
    assert min(len(rtklib_fixes[system]), survey.findings(Counts()).position.fixes) > 1000
    assert math.dist(survey.position_ecef_m(), np.median(rtklib_fixes[system], axis=0)) < 0.3


def test_system_chooses_the_satellites_for_the_position(shared):
    assert (
        math.dist(inspect(shared / RT27, "--json", "--system", "GPS")["position_ecef_m"], STATION_ECEF_M) < 8
    )
    assert codes(inspect(shared / RT27, "--json", "--system", "qzss")) == ["too_few_ephemerides"]


def test_the_bd970_stream_is_told_that_it_has_no_ephemerides(shared):
    path = shared / "captures/trimble/real-rtcm3/bd970_msm4.rtcm3"
    found = inspect(path, "--json")
    assert (found["epochs"], codes(found), "position_ecef_m" in found) == (153, ["no_ephemerides"], False)
    assert "There are no ephemerides, so there can be no position. Enable messages 1019" in inspect(path)


def test_a_stream_with_no_week_says_so(shared):
    found = inspect(shared / "captures/trimble/real-rtcm3/netr9_msm5.rtcm3", "--json")
    assert (found["epochs"], codes(found)) == (67, ["no_week", "no_ephemerides"])


def test_the_ublox_stream_is_on_its_walk(shared):
    found = inspect(shared / "captures/ublox/gnss_1730.ubx", "--json")
    assert (found["epochs"], found["gnss"]["timing"]["rate_hz"]) == (536, 4)
    assert [found["gnss"]["position"][key] for key in ("lat_deg", "lon_deg")] == pytest.approx(
        [40.0967, -105.1471], abs=2e-4
    )


def test_rinex_takes_its_ephemerides_from_nav(shared, tmp_path):
    folder, observations = shared / "drives/hongkong", tmp_path / "short.obs"
    observations.write_text("\n>".join((folder / "m8t.obs").read_text().split("\n>")[:21]) + "\n")
    assert codes(inspect(observations, "--json")) == ["no_ephemerides"]
    found = inspect(observations, "--nav", folder / "nav.rnx", "--json")
    assert (found["epochs"], round(found["gnss"]["position"]["lat_deg"], 2)) == (20, 22.30)
    assert "too_few_ephemerides" in codes(
        inspect(observations, "--nav", shared / "drives/tokyo/nav.rnx", "--json")
    )
    assert "holds no ephemerides" in inspect(observations, "--nav", observations, status=2)
    assert "ephemerides for" in inspect(folder / "nav.rnx")


def test_gaps_and_damage_are_shown(shared, tmp_path):
    records = decode_file("trimble", shared / RT27)[0]
    epochs = of_type(Epoch, records)
    path = written(tmp_path / "gaps", of_type(Ephemeris, records) + epochs[:20] + epochs[30:] + epochs[-1:])
    data = bytearray(path.read_bytes())
    data[-9000] ^= 1
    path.write_bytes(data)
    text = inspect(path)
    for expected in (
        "50 in 59.0 s, at 1 Hz",
        "2, the longest 11 s",
        "1 damaged",
        "reversals   1",
        "unhealthy: E18",
        "-35.316",
    ):
        assert expected in text


def test_a_long_file_is_thinned_evenly(shared, monkeypatch):
    monkeypatch.setattr(gnss, "_MOST_ATTEMPTS", 16)
    found = inspect(shared / RT27, "--json")
    assert (found["epochs"], found["gnss"]["position"]["tried"]) == (60, 15)


def test_both_forms_of_an_imu_recording_agree(shared):
    text, serial = (inspect(shared / "drives/tokyo" / name, "--json") for name in ("imu.csv", "sbg.bin"))
    assert text["samples"] == serial["samples"] == 41566
    assert text["imu"]["timing"] == pytest.approx(serial["imu"]["timing"], abs=0.002)
    assert text["imu"]["mean_force_mps2"] == pytest.approx(serial["imu"]["mean_force_mps2"], abs=1e-3)
    assert (text["imu"]["timing"]["rate_hz"], "epochs" in text, serial["imu"]["wheel_speeds"] > 0) == (
        50,
        False,
        True,
    )


@pytest.mark.parametrize("port", [None, "imu"])
def test_a_capture_shows_every_port_and_its_torn_tail(shared, tmp_path, port):
    receiver = (shared / RT27).read_bytes()
    pieces = [receiver[at : at + 1000] for at in range(0, len(receiver), 1000)]
    tunnelled = b"".join(SbgEncoder().encode(TunnelledBytes(piece)) for piece in pieces)
    imu = (shared / "captures/sbg/conformance/wrap.bin").read_bytes()
    chunks = [(Port.IMU, 5.0, imu), (Port.IMU, 7.5, tunnelled) if port else (Port.GNSS, 7.5, receiver)]
    path = tmp_path / "run.navcap"
    header = encode_header(Config(gnss=GnssConfig(port=port)), Memory())
    path.write_bytes(header + b"".join(encode_chunk(*chunk) for chunk in chunks) + b"\xc7\x9e\x01")
    found = inspect(path, "--json")
    assert (found["epochs"], found["capture"]["span_s"], found["capture"]["torn_bytes"]) == (60, 2.5, 3)
    assert math.dist(found["position_ecef_m"], STATION_ECEF_M) < 8
    assert "3 torn at the end" in inspect(path)

    (loose := tmp_path / "one-cable").write_bytes(imu + tunnelled)
    alone = inspect(loose, "--json")
    assert (alone["samples"], alone["gnss"]) == (found["samples"], found["gnss"])


def test_a_capture_at_the_wrong_baud_says_so(tmp_path):
    chunks = b"".join(encode_chunk(port, 1.0, b"\xf8\x80" * 99) for port in Port)
    (path := tmp_path / "run.navcap").write_bytes(encode_header(Config(), Memory()) + chunks)
    assert codes(inspect(path, "--json")) == ["garbled", "garbled"]
    assert "Clock" in inspect(path)


def test_what_is_not_a_recording_is_refused(tmp_path):
    (path := tmp_path / "notes.txt").write_text("Drove to the coast.\n")
    assert "is not in a format that navd reads" in inspect(path, status=1)
    assert "does not exist" in inspect(tmp_path / "absent", status=2)


def test_jitter_is_not_a_gap():
    times_s = np.delete(
        np.arange(2000) / 200 + np.random.default_rng(1).uniform(-5e-4, 5e-4, 2000), [700, 701, 900]
    )
    cadence = Cadence()
    for run in np.array_split(times_s, 7):
        cadence.add(run)
    timing = cadence.timing(None)
    assert (round(timing.rate_hz), timing.gaps, round(timing.longest_gap_s / 0.005)) == (200, 2, 3)


def test_doppler_of_the_opposite_sign_is_noted_even_with_no_week(shared):
    found = inspect(shared / "captures/odd/f9t-msm7.rtcm3", "--json")
    assert [code for code in codes(found) if code.startswith("gnss_")] == ["gnss_doppler_sign"]
