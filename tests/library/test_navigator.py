"""`navd.Navigator`, driven as a user's loop would drive it, and the manual's examples."""

import array
import ctypes
import io
import math
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import navd
from benchmarks.library import arrivals, navigate, separations_m
from navd._bench.simulator import SCENARIOS, BaseModel, write_drive
from navd._cli import navd as command
from navd._engine.timeline import Timeline
from navd_drivers._devices.ublox.driver import UBLOX
from tests.rtcm import frames
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures" / "drive"
CONFIG = DRIVE / "navd.toml"
FORCE, RATE = (0.0, 0.0, -9.8), (0.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def calls():
    """The drive's first 25 s, which end with a heading."""
    return list(arrivals(DRIVE / "trimble.bin", DRIVE / "sbg.bin"))[:5000]


@pytest.fixture(scope="module")
def fixes(calls):
    return navigate(navd.Navigator(CONFIG), calls)


@pytest.fixture
def aided(monkeypatch):
    """A navigator, and the measurements that reach its timeline."""
    heard = []
    monkeypatch.setattr(Timeline, "add_aid", lambda _, name, each: heard.append((name, each)))
    navigator = navd.Navigator()
    for step in range(5):
        navigator.add_imu(2300, 100 + step / 100, FORCE, RATE)
    return navigator, heard


def test_aiding_takes_every_kind_and_dates_what_has_no_time(aided):
    navigator, heard = aided
    navigator.add_aiding(
        "wheel", gps_week=2300, gps_tow_s=100.0, speed_mps=np.float32(2), sigma_speed_mps=0.1
    )
    navigator.add_aiding("map", lat_deg=48, lon_deg=11, height_m=None, solution="fixed", yaw_deg=90)
    navigator.add_aiding("lidar", x_m=1, y_m=2, z_m=0, qx=0, qy=0, qz=0, qw=1, vn_mps=1, ve_mps=0)
    assert [(name, type(each).__name__, round(each.gps_s % 604800, 2)) for name, each in heard] == [
        ("wheel", "Speed", 100.0),
        ("map", "Position", 100.04),
        ("map", "Heading", 100.04),
        ("lidar", "Velocity", 100.04),
        ("lidar", "Odometry", 100.04),
    ]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("wheel", {"speed": 1}, "Did you mean speed_mps"),
        ("wheel", {"speed_mps": math.nan}, "finite"),
        ("wheel", {"speed_mps": None}, "nothing is measured"),
        ("wheel", {"speed_mps": 1, "gps_tow_s": 100}, "gps_week"),
        ("map", {"lat_deg": 48, "yaw_deg": 3}, "lon_deg is missing"),
        ("map", {"lat_deg": 48, "lon_deg": 11, "solution": "rtk"}, "solution must be"),
        ("zupt", {"speed_mps": 1}, "navd uses itself"),
        (["wheel"], {"speed_mps": 1}, "cannot name"),
    ],
)
def test_bad_aiding_is_refused_and_changes_nothing(aided, name, values, cause):
    navigator, heard = aided
    before = navigator.status()
    with pytest.raises(navd.Error, match=cause):
        navigator.add_aiding(name, **values)
    assert (heard, navigator.status()) == ([], before)


def test_it_follows_replay(fixes):
    rows = navd.replay(gnss=DRIVE / "trimble.bin", imu=DRIVE / "sbg.bin", config=CONFIG)
    assert fixes[-1].status == "fused"
    assert len(fixes) > 2300
    assert np.median(separations_m(fixes, rows)) < 0.1


def test_neither_the_pieces_nor_the_types_nor_asking_changes_a_fix(calls, fixes):
    navigator, again = navd.Navigator(str(CONFIG)), []
    for data, (week, tow_s, force, rate) in calls:
        for start in range(0, len(data), 7):
            navigator.add_gnss(memoryview(data)[start : start + 7])
            navigator.status(), navigator.sky(), navigator.take_warnings(), navigator.take_commands()
        again.append(navigator.add_imu(np.float64(week), tow_s, np.array(force), tuple(rate)))
    assert list(filter(None, again)) == fixes
    status = navigator.status()
    assert (status.status, status.gnss.state, status.imu.state) == ("fused", "ok", "ok")
    assert (status.imu.frames, status.imu.withheld, status.warnings) == (len(calls), 0, ())
    assert len(navigator.sky().satellites) > 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((2400, 1e5, FORCE, RATE), "times must rise"),
        ((352, 2e5, FORCE, RATE), "not a GPS time"),
        ((2400.5, 2e5, FORCE, RATE), "not a GPS time"),
        ((2400, math.nan, FORCE, RATE), "not a GPS time"),
        ((2400, 1.7e9, FORCE, RATE), "not a GPS time"),
        (("2400", None, FORCE, RATE), "not a GPS time"),
        ((2400, 2e5, (0, math.nan, 0), RATE), "force_mps2"),
        ((2400, 2e5, np.zeros((3, 1)), RATE), "force_mps2"),
        ((2400, 2e5, "123", RATE), "force_mps2"),
        ((2400, 2e5, FORCE, (0, 0)), "rate_radps"),
        ((2400, 2e5, FORCE, (0, 0, math.inf)), "rate_radps"),
        ((2400, 2e5, FORCE, 0.0), "rate_radps"),
        ((2400, 2e5, FORCE, RATE, "fast"), "wheel_mps"),
    ],
)
def test_a_wrong_sample_is_named_and_changes_nothing(calls, fixes, arguments, words):
    navigator = navd.Navigator(CONFIG)
    earlier = navigate(navigator, calls[:400])
    with pytest.raises(navd.Error, match=words):
        navigator.add_imu(*arguments)
    both = earlier + navigate(navigator, calls[400:500])
    assert both == fixes[: len(both)]
    assert len(both) > len(earlier)


@pytest.mark.parametrize("piece_samples", [1000, 5000])
def test_a_piece_of_many_seconds_waits_for_its_samples(calls, fixes, piece_samples):
    navigator = navd.Navigator(CONFIG)
    for start in range(0, len(calls), piece_samples):
        part = calls[start : start + piece_samples]
        navigator.add_gnss(b"".join(data for data, _ in part))
        assert navigator.status().gps_tow_s == pytest.approx(part[-1][1][1], abs=1.1)
        last = navigate(navigator, [(b"", sample) for _, sample in part])[-1]
    assert last.status == "fused"
    assert (last.lat_deg, last.lon_deg) == pytest.approx((fixes[-1].lat_deg, fixes[-1].lon_deg), abs=1e-6)
    assert navigator.take_warnings() == []


def test_one_time_far_ahead_costs_only_its_sample(calls, fixes):
    navigator = navd.Navigator(CONFIG)
    earlier = navigate(navigator, calls[:4500])
    assert navigator.add_imu(2401, 5.0, FORCE, RATE) is None
    assert earlier + navigate(navigator, calls[4500:]) == fixes
    assert navigator.status().imu.withheld == 1


def test_without_samples_the_receiver_gives_the_fixes(calls):
    navigator = navd.Navigator(CONFIG)
    navigate(navigator, calls[:3000])
    alone = [fix for data, _ in calls[3000:] if (fix := navigator.add_gnss(data))]
    assert len(alone) >= 7
    assert {fix.status for fix in alone} == {"gnss_only"}
    assert navigator.status().imu.state == "silent"


def test_an_imu_on_utc_is_reported_once(calls):
    navigator = navd.Navigator(CONFIG)
    on_utc = [(data, (week, tow_s - 18, *rest)) for data, (week, tow_s, *rest) in calls[:1500]]
    assert navigate(navigator, on_utc) == []
    (warning,) = navigator.take_warnings()
    assert warning.code == "time_skew"
    assert "imu.time_offset_s = 18" in warning.message
    assert (navigator.take_warnings(), navigator.status().warnings) == ([], (warning,))


def test_the_wrong_driver_shows_as_garbled_and_its_set_up_is_offered(calls):
    navigator = navd.Navigator({"gnss": {"driver": "ublox", "configure": True}})
    assert re.match(UBLOX.frame_start, navigator.take_commands())
    assert navigator.take_commands() == b""
    assert navigate(navigator, calls[:2000]) == []
    assert navigator.status().gnss.state == "garbled"
    (warning,) = navigator.take_warnings()
    assert warning.code == "gnss_unreadable"
    assert 'gnss.driver = "ublox"' in warning.message


def test_one_cable_is_fused_from_the_receivers_bytes_alone(tmp_path):
    simulated = CliRunner().invoke(
        command, ["simulate", "moving", "--duration=20", "--imu-driver=ublox", f"--out={tmp_path}"]
    )
    assert simulated.exit_code == 0, simulated.output
    data, config = (tmp_path / "ublox.bin").read_bytes(), tmp_path / "navd.toml"
    row = navd.replay(gnss=tmp_path / "ublox.bin", config=config)[-1:]
    for size in (100, len(data)):
        navigator = navd.Navigator(config)
        fixes = [fix for at in range(0, len(data), size) if (fix := navigator.add_gnss(data[at : at + size]))]
        assert (fixes[-1].status, navigator.status().imu.state) == ("fused", "ok")
        assert abs(fixes[-1].lat_deg - row["lat_deg"]) + abs(fixes[-1].lon_deg - row["lon_deg"]) < 2e-5
    with pytest.raises(navd.Error, match=r"leave imu\.port out"):
        navigator.add_imu(2400, 2e5, FORCE, RATE)


def test_text_and_a_missing_file_are_refused():
    with pytest.raises(navd.Error, match="add_gnss takes bytes"):
        navd.Navigator().add_gnss("$GNGGA")
    with pytest.raises(navd.Error, match="cannot read the configuration"):
        navd.Navigator("absent.toml")


@pytest.mark.parametrize(
    "wrap",
    [
        lambda data: array.array("B", data),
        lambda data: np.frombuffer(data, "u1").repeat(2)[::2],
        lambda data: (ctypes.c_uint8 * len(data))(*data),
    ],
    ids=["array", "strided", "ctypes"],
)
def test_any_buffer_is_taken(calls, fixes, wrap):
    again = navigate(navd.Navigator(CONFIG), [(data and wrap(data), sample) for data, sample in calls[:500]])
    assert again
    assert again == fixes[: len(again)]


@pytest.mark.parametrize(
    "data", [211, np.uint8(211), [211, 0], np.array([b"\xd3"], object), None], ids=range(5)
)
def test_what_is_not_bytes_is_refused(data):
    with pytest.raises(navd.Error, match="add_corrections takes bytes"):
        navd.Navigator().add_corrections(data)


@pytest.mark.parametrize(
    ("cut", "words"),
    [
        (lambda messages: [each[:180] for each in messages], "are cut or damaged"),
        (lambda messages: [each[:-1] for each in messages], "no whole frame"),
        (lambda messages: [*messages[:9], messages[9][:20], *messages[10:]], "are cut or damaged"),
        (lambda messages: [b"\xd3\x00\x01 joined in mid-frame", *messages], None),
    ],
    ids=["long ones", "all", "one", "none"],
)
def test_cut_corrections_are_reported_once(cut, words):
    navigator = navd.Navigator(CONFIG)
    for message in cut(list(frames((DRIVE / "base.rtcm3").read_bytes()))[:60]):
        navigator.add_corrections(message)
    notices = navigator.take_warnings()
    assert [(each.code, words in each.message) for each in notices] == [("input_damaged", True)] * bool(words)
    assert list(navigator.status().warnings) == notices


def test_cut_frames_of_the_receiver_are_reported(calls):
    navigator = navd.Navigator(CONFIG)
    navigate(navigator, calls[:500] + [(data[:180], sample) for data, sample in calls[500:1500]])
    assert (
        "Give add_gnss every byte"
        in {each.code: each.message for each in navigator.take_warnings()}["input_damaged"]
    )


def test_corrections_are_used(tmp_path):
    write_drive(SCENARIOS["moving"].vary(duration_s=6, base=BaseModel()), tmp_path)
    navigator, base = navd.Navigator(tmp_path / "navd.toml"), (tmp_path / "base.rtcm3").read_bytes()
    calls = list(arrivals(tmp_path / "trimble.bin", tmp_path / "sbg.bin"))
    assert navigate(navigator, calls[:500])[-1].solution == "single"
    navigator.add_corrections(base)
    assert navigate(navigator, calls[500:])[-1].solution != "single"
    assert navigator.status().corrections.state == "ok"


def run_example(containing):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    exec(next(block for block in blocks if containing in block), {})


def test_the_manual_plots_a_drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive").symlink_to(DRIVE)
    run_example("navd.replay(")
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_navigates_with_the_users_own_imu(calls, fixes, monkeypatch, capsys):
    pieces = (data for data, _ in calls)

    class Receiver(io.BytesIO):
        def read(self, _size):
            return next(pieces)

    monkeypatch.chdir(DRIVE)
    monkeypatch.setattr("serial.Serial", lambda *_, **__: Receiver())
    monkeypatch.setitem(sys.modules, "my_imu", SimpleNamespace(samples=lambda: (each for _, each in calls)))
    run_example("navd.Navigator(")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(fixes)
    assert lines[-1].startswith(f"fused {fixes[-1].lat_deg} ")
