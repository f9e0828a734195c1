"""What a surveyor asks of `navd replay`: times, a stretch, a map's coordinates, and poses."""

import struct
import sys

import numpy as np
import pandas
import pytest
from pyproj import Transformer
from scipy.spatial.transform import Rotation

import navd
from navd._diagnosis.inspect.files import inspect
from navd._model.fixes import blank_fixes
from navd._replay.geodesy import Projection
from navd._replay.selection import Stretch
from tests.replay.support import DRIVE, FILES, START_TOW_S, WEEK, replay, table

UTM = "EPSG:32649"


@pytest.fixture(autouse=True)
def _in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def plain():
    return pandas.DataFrame(navd.replay(**FILES, rate_hz=200))


def write_grid(path, south_deg=33.0):
    """GTX, of a geoid that rises by 1 m a degree northward and by 10 m eastward from 108° E."""
    heights_m = np.add.outer(np.arange(3.0), 10 * np.arange(3.0)).astype(">f4")
    path.write_bytes(struct.pack(">4d2i", south_deg, 108.0, 1.0, 1.0, 3, 3) + heights_m.tobytes())
    return path


def test_rows_at_given_times_carry_their_columns_and_are_the_librarys(tmp_path, plain):
    unix_s = 315964800 - 18 + WEEK * 604800 + START_TOW_S + np.array([45.1234, 30.5, 99, 30.5])
    given = {"photo": ['a "1", 2', "007", "late", "again"], "unix_s": unix_s, "lat_deg": "mine"}
    pandas.DataFrame(given).to_csv("times.csv", index=False)
    said = replay("--at", "times.csv", "--out", "out.csv")
    rows = table("out.csv")
    assert list(rows.columns) == [*plain.columns, "photo", "unix_s", "at_lat_deg"]
    assert rows["photo"].tolist() == ["007", "again", 'a "1", 2']
    assert (rows["gps_tow_s"] - START_TOW_S).tolist() == pytest.approx([30.5, 30.5, 45.1234], abs=1e-6)
    expected_deg = np.interp(rows["gps_tow_s"], plain["gps_tow_s"], plain["lon_deg"])
    assert rows["lon_deg"].tolist() == pytest.approx(expected_deg, abs=2e-9, rel=0)
    assert all(words in said for words in ("3 fixes", "1 of the 4 times", "line 4 (week 2400, second 194499"))
    with pytest.warns(navd.ReplayWarning, match="times_missed"):
        pandas.testing.assert_frame_equal(pandas.DataFrame(navd.replay(**FILES, at="times.csv")), rows)
    assert "also an input" in replay("--at", "times.csv", "--out", "times.csv", status=2)


@pytest.mark.parametrize("start", [START_TOW_S + 30, "2026-01-06 06:00:30", "2026-01-06T15:00:12+09:00"])
def test_a_stretch_has_the_whole_drives_rows(plain, start):
    rows = pandas.DataFrame(navd.replay(**FILES, rate_hz=200, start=start, end=START_TOW_S + 40))
    wanted = plain[plain["gps_tow_s"].between(START_TOW_S + 30, START_TOW_S + 40)]
    pandas.testing.assert_frame_equal(rows, wanted.reset_index(drop=True))


def test_a_stretch_may_span_the_end_of_a_week():
    assert Stretch.between(604000, 100).near(9 * 604800 - 900) == Stretch(9 * 604800 - 800, 9 * 604800 + 100)


def test_satellites_are_left_out_as_if_they_had_not_been_tracked():
    by_letter = navd.replay(gnss=FILES["gnss"], exclude=["r", "E,J"])
    configured = navd.replay(gnss=FILES["gnss"], config={"gnss": {"systems": ["gps", "beidou"]}})
    assert by_letter.tobytes() == configured.tobytes()
    first = inspect(FILES["gnss"]).gnss.systems["beidou"].tracked[0]
    fewer = navd.replay(gnss=FILES["gnss"], exclude=f"R E {first}")
    assert np.median(by_letter["satellites"] - fewer["satellites"]) == 1
    with pytest.warns(navd.ReplayWarning, match="exclusion_unused"):
        navd.replay(gnss=DRIVE / "fixes.nmea", exclude="G05")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--at events --rate 5", 2, "Give one of them"),
        ("--at absent.csv", 2, "does not exist"),
        ("--start noon", 2, "--start takes a GPS second of week"),
        ("--start 700000", 2, "--start takes a GPS second of week"),
        ("--start 50 --end 40", 2, "Swap them"),
        ("--start 2026-01-06T06:00:30 --end 194410", 2, "Swap them"),
        ("--end 194000", 1, "The fixes begin at 2026-01-06 06:00:01"),
        ("--exclude G05,G40", 2, "not 'G40'"),
        ("--exclude GPS", 2, "not 'GPS'"),
        ("--crs EPSG:1", 2, "does not know"),
        ("--crs EPSG:4326", 2, "Give a projected CRS"),
        ("--crs EPSG:25832+7837", 2, "Give its horizontal part"),
        ("--crs EPSG:27572", 2, "Greenwich"),
        ("--crs EPSG:3857 --out a.tum", 1, "distorts lengths"),
        ("--geoid absent.gtx", 2, "there is no geoid grid"),
        ("--geoid text.gtx", 1, "cannot read"),
        ("--geoid far.gtx", 1, "has no geoid height at latitude 34"),
    ],
)
def test_a_wrong_request_is_explained_and_writes_nothing(tmp_path, arguments, status, words):
    write_grid(tmp_path / "far.gtx", south_deg=50.0)
    (tmp_path / "text.gtx").write_text("<html>Not found</html>")
    said = replay(*arguments.split(), "--out", "out.csv", status=status)
    assert words in said
    assert {path.suffix for path in tmp_path.iterdir()} == {".gtx"}


def test_a_map_and_a_geoid_reach_every_format(tmp_path, plain):
    grid = write_grid(tmp_path / "my geoid.gtx")
    said = replay("--crs", UTM, "--geoid", grid, "--out=a.csv", "--out=a.tum", "--out=a.gpx")
    rows, poses = table("a.csv"), np.loadtxt("a.tum")
    assert list(rows.columns) == [*plain.columns, "height_msl_m", "easting_m", "northing_m"]
    assert all(words in said for words in ("in WGS 84", "UTM zone 49N", "my geoid.gtx"))
    assert "datum_not_shifted" not in said
    expected_m = Transformer.from_crs(4326, UTM).transform(rows["lat_deg"], rows["lon_deg"])
    assert rows[["easting_m", "northing_m"]].to_numpy() == pytest.approx(
        np.transpose(expected_m), abs=2e-4, rel=0
    )
    geoid_m = rows["lat_deg"] - 33 + 10 * (rows["lon_deg"] - 108)
    assert abs(rows["height_m"] - geoid_m - rows["height_msl_m"]).max() < 1.1e-3
    assert f"<ele>{rows['height_msl_m'][0]:.3f}</ele>" in (tmp_path / "a.gpx").read_text()

    rows = rows.dropna(subset="yaw_deg")
    assert abs(poses[:, 1:4] - rows[["easting_m", "northing_m", "height_msl_m"]].to_numpy()).max() < 1e-3
    convergence_deg = (rows["lon_deg"] - 111) * np.sin(np.radians(rows["lat_deg"]))  # about -1.2
    yaw_deg = Rotation.from_quat(poses[:, 4:]).as_euler("ZYX", degrees=True)[:, 0]
    assert abs((90 - yaw_deg - rows["yaw_deg"] + convergence_deg + 180) % 360 - 180).max() < 0.002


@pytest.mark.parametrize(
    ("code", "lat_deg", "lon_deg", "expected_m", "doubt"),
    [
        (2193, -41.0, 173.0, (1600000, 5461243), "a metre or two"),  # northing comes first
        (2232, 37 + 50 / 60, -105.5, (914401.83, 304800.61), "a metre or two"),  # in US survey feet
        (2048, 0.0, 19.001, (111.32, 0), "a metre or two"),  # westings and southings
        (27700, 49.0, -2.0, (400000, -100000), "hundreds of metres"),
    ],
)
def test_a_grid_is_in_metres_east_and_north_and_its_datum_is_not_shifted(
    code, lat_deg, lon_deg, expected_m, doubt
):
    projection, fixes = Projection(f"EPSG:{code}"), blank_fixes(1)
    fixes["lat_deg"], fixes["lon_deg"] = lat_deg, lon_deg
    assert projection.project(fixes)[:, 0] == pytest.approx(expected_m, abs=0.5, rel=0)
    assert doubt in next(projection.notices("WGS 84")).message


def test_the_wrong_zone_is_noticed_and_a_base_brings_its_own_frame():
    said = replay("--base", DRIVE / "base.rtcm3", "--crs=EPSG:32650", "--rate=1", "--out=a.csv")
    assert all(words in said for words in ("outside_crs", "in the frame of the base's position"))


def check_sbet(records):
    """What it states of its motion is what its positions and angles imply."""
    time_s, lat_rad, lon_rad, height_m, x, y, up, roll, pitch, heading, wander = records.T[:11]
    velocity = np.array(
        [x * np.cos(wander) - y * np.sin(wander), -x * np.sin(wander) - y * np.cos(wander), -up]
    )
    w_sq = 1 - 0.00669438 * np.sin(lat_rad) ** 2
    radii_m = [
        6335439.3 / w_sq**1.5 + height_m,
        (6378137 / w_sq**0.5 + height_m) * np.cos(lat_rad),
        -1 + 0 * w_sq,
    ]
    moved = np.gradient([lat_rad, lon_rad, height_m], time_s, axis=1) * radii_m
    attitude = Rotation.from_euler("ZYX", np.transpose([heading - wander, pitch, roll]))
    turned = (attitude[:-1].inv() * attitude[1:]).as_rotvec() / np.diff(time_s)[:, None]
    pushed = attitude.inv().apply(np.gradient(velocity, time_s, axis=1).T)
    assert np.percentile(np.linalg.norm(velocity - moved, axis=0), 90) < 0.1
    assert np.percentile(np.linalg.norm(records[1:, 14:] - turned, axis=1), 90) < 0.01
    # Accelerations are shaken, or filtered, in a way that velocities are not.
    assert records[:, 11:14].mean(axis=0) == pytest.approx(pushed.mean(axis=0), abs=0.03)
    assert all(np.corrcoef(records[:, 11 + axis], pushed[:, axis])[0, 1] > 0.1 for axis in range(3))


def test_a_real_sbet_passes_the_checks_that_ours_must(shared):
    records = np.fromfile(shared / "captures/sbet/airborne_200.sbet", "<f8").reshape(-1, 17)
    assert len(records) == 200
    check_sbet(records)


def test_poses_agree_with_their_own_motion_and_leave_the_csv_beside_them_as_it_was(tmp_path, plain):
    said = replay("--rate=200", "--out=a.sbet", "--out=a.tum", "--out=a.pos", "--out=a.csv")
    pandas.testing.assert_frame_equal(table("a.csv"), plain)
    records, poses = np.fromfile("a.sbet", "<f8").reshape(-1, 17), np.loadtxt("a.tum")
    headed = plain.dropna(subset="yaw_deg")
    assert f"a.sbet lacks {len(plain) - len(headed)} of the {len(plain)} rows" in said
    assert records[:, 0].tolist() == headed["gps_tow_s"].tolist()
    check_sbet(records)
    assert poses[:, 0] - records[:, 0] == pytest.approx(315964800 - 18 + WEEK * 604800, abs=1e-5, rel=0)
    ahead = Rotation.from_quat(poses[:, 4:]).inv().apply(np.gradient(poses[:, 1:4], poses[:, 0], axis=0))
    forward_mps, left_mps, up_mps = np.median(ahead, axis=0)
    assert np.hypot(left_mps, up_mps) < 0.025 * forward_mps  # the IMU sits 1.2° off the car's axis


@pytest.mark.parametrize("name", ["a.sbet", "a.TUM.gz"])
def test_poses_are_replaced_only_by_force_and_nothing_else_is(tmp_path, name):
    (tmp_path / name).write_bytes(recording := FILES["imu"].read_bytes())
    (tmp_path / "a.csv").write_bytes(recording)
    assert "Give --force" in replay("--out", name, status=2)
    assert "also an input" in replay("--out", name, "--force", files=FILES | {"imu": name}, status=2)
    assert "may be a recording" in replay("--out=a.csv", "--force", status=2)
    assert (tmp_path / name).read_bytes() == recording
    replay("--out", name, "--force", "--rate=1")
    assert (tmp_path / name).read_bytes() != recording


def test_a_plain_replay_needs_none_of_this_and_a_missing_pyproj_gets_its_cure(monkeypatch):
    for name in ("interpolation", "pose_formats", "process", "times"):
        monkeypatch.setitem(sys.modules, f"navd._replay.{name}", None)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    monkeypatch.delitem(sys.modules, "navd._replay.geodesy")
    monkeypatch.delattr("navd._replay.geodesy")
    assert "60 fixes" in replay("--out=a.csv", "--rate=1")
    assert "pip install pyproj" in replay("--out=a.csv", "--crs", UTM, status=1)


def test_smoothed_rows_residuals_and_sensor_errors_are_the_librarys_and_are_written_again(plain):
    asked = ["--smooth", "--rate=10", "--out=a.csv", "--residuals=r.csv.gz", "--sensor-errors=s.csv"]
    replay(*asked[1:], "--end", START_TOW_S + 20)
    assert table("r.csv.gz")["gps_tow_s"].max() == pytest.approx(START_TOW_S + 20, abs=1.0)
    assert "smoothed" in replay(*asked, "--start", START_TOW_S + 5)
    result = navd.process(**FILES, smooth=True, rate_hz=10, start=START_TOW_S + 5)
    for name, array in {
        "a.csv": result.fixes,
        "r.csv.gz": result.residuals,
        "s.csv": result.sensor_errors,
    }.items():
        expected = pandas.DataFrame(array).replace("", np.nan)
        pandas.testing.assert_frame_equal(table(name), expected, check_dtype=False, rtol=1e-6, atol=1e-12)
        assert START_TOW_S + 5 <= array["gps_tow_s"][0] < START_TOW_S + 6.1
    assert list(result.fixes.dtype.names) == list(plain.columns)
    assert np.isfinite(result.fixes["yaw_deg"]).all()
    assert {"range", "rate"} <= set(result.residuals["kind"])
    assert "also an input" in replay("--out=a.csv", "--residuals", FILES["imu"], status=2)
    assert "only the robust filter" in replay(*asked, "--filter=akf", status=2)


def test_a_smoothed_row_at_a_given_time_is_the_smoothed_tracks(tmp_path):
    track = navd.replay(**FILES, smooth=True, rate_hz=10)[5::50]
    pandas.DataFrame(track[["gps_week", "gps_tow_s"]][::-1]).to_csv("times.csv", index=False)
    rows = navd.replay(**FILES, smooth=True, at="times.csv")
    for name, last_digit in {"gps_tow_s": 1e-6, "lat_deg": 1e-9, "yaw_deg": 1e-3}.items():
        assert abs(rows[name] - track[name]).max() < 1.5 * last_digit
