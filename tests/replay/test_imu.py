"""An IMU's files: in pieces, with times on the wrong scale, and with a block lost."""

import signal
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

import navd
from navd._cli import navd as command
from navd._formats.config_file import load_config
from navd._replay.gnss import gnss_steps
from navd._replay.imu import ImuFiles
from navd._replay.leap_check import leap_error_s
from navd._replay.progress import Progress
from navd._replay.sources import read_records
from navd_drivers._devices.detect import Format
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._records import ImuSamples
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures" / "drive"
GPS_ORIGIN_UNIX_S = 315964800


@pytest.fixture(scope="module")
def riverside(shared):
    return shared / "drives" / "riverside"


def replay(folder, imu, **options):
    """The fixes and the warnings."""
    gnss = [DRIVE / "trimble.bin"] if folder == DRIVE else [folder / "rover.obs", folder / "nav.rnx"]
    options = {"config": folder / "navd.toml", "on_warning": (notices := []).append} | options
    return navd.replay(gnss=gnss, imu=imu, **options), notices


def saved(folder, *contents):
    paths = [folder / f"piece{index}" for index in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def samples(path):
    return np.concatenate([run.rows for run in read_records(path)])


@pytest.fixture(autouse=True)
def _keep_the_signal_handler():
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


def test_a_stream_cut_in_mid_frame_gives_the_same_fixes_in_any_order(tmp_path):
    data = (DRIVE / "sbg.bin").read_bytes()
    first, second, third = saved(tmp_path, data[:70_001], data[70_001:150_003], data[150_003:])
    options = [
        "--config",
        DRIVE / "navd.toml",
        "--gnss",
        DRIVE / "trimble.bin",
        "--out",
        tmp_path / "out.csv",
    ]
    options += ["--imu", third, "--imu", first, "--imu", second]
    result = CliRunner().invoke(command, ["replay", *map(str, options)])
    assert (result.exit_code, "warning" in result.stderr) == (0, False)
    fixes, (expected, _) = (
        np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True, usecols=(1, 3)),
        replay(DRIVE, DRIVE / "sbg.bin"),
    )
    assert np.abs(fixes["gps_tow_s"] - expected["gps_tow_s"]).max() < 1e-5
    assert np.abs(fixes["lat_deg"] - expected["lat_deg"]).max() < 1e-8  # a millimetre


def test_a_report_does_not_pass_over_a_second_file_in_silence(tmp_path):
    options = [f"--imu={DRIVE / 'sbg.bin'}", f"--imu={DRIVE / 'trimble.bin'}", f"--out={tmp_path / 'a.html'}"]
    result = CliRunner().invoke(command, ["report", *options])
    assert (result.exit_code, "trimble.bin is a Trimble stream" in result.stderr) == (2, True)


def test_pieces_of_text_have_their_own_headers_and_may_overlap(riverside, tmp_path):
    lines = (riverside / "imu.csv").read_bytes().splitlines(True)
    early, late = b"".join(lines[:9000]), b"".join([lines[0], *lines[8500:]]).replace(b",", b";")
    fixes, notices = replay(riverside, paths := saved(tmp_path, late, early))
    assert fixes.tobytes() == replay(riverside, riverside / "imu.csv")[0].tobytes()
    assert [each.message for each in notices] == [
        f"{paths[0]}: its samples were left out where they overlap another file's."
    ]


def test_a_stated_week_does_not_hold_back_a_piece_of_the_next(tmp_path):
    pieces = (
        "".join(f"{tow_s + n / 10},0,0,-9.8,0,0,0\n" for n in range(5)).encode() for tow_s in (0, 604799.5)
    )
    stated = ImuFormat(columns=("tow", "ax", "ay", "az", "gx", "gy", "gz"), week=2299)
    runs = ImuFiles(Format.IMU_TEXT, saved(tmp_path, *pieces), stated, 2300 * 604800.0).read(Progress())
    times_s = np.concatenate([run.rows["time_s"] for run in runs]) - 2300 * 604800
    assert times_s == pytest.approx(np.arange(-5, 5) / 10, abs=1e-6)


def test_files_of_two_imus_are_refused(riverside):
    with pytest.raises(navd.Error, match=r"is IMU text, but .* must be pieces of one IMU's recording"):
        replay(DRIVE, [DRIVE / "sbg.bin", riverside / "imu.csv"])


@pytest.mark.parametrize(("ahead_s", "words"), [(16, "16 s ahead of"), (-16, "16 s behind")])
def test_unix_times_that_are_out_by_the_leap_seconds_are_named_and_mended(
    riverside, tmp_path, ahead_s, words
):
    rows, path = samples(riverside / "imu.csv"), tmp_path / "imu.csv"
    unix_s = rows["time_s"] + (GPS_ORIGIN_UNIX_S - 16 + ahead_s)  # 2014 had 16
    table = np.column_stack([unix_s, rows["force_mps2"], rows["rate_radps"]])
    np.savetxt(path, table, "%.6f", ",", header="unix_time,ax,ay,az,gx,gy,gz")
    (fixes, (notice,)), (expected, _) = replay(riverside, path), replay(riverside, riverside / "imu.csv")
    assert notice.code == "imu_time_offset"
    assert f"{words} the receiver's. That is the count of leap seconds" in notice.message
    assert f"`imu.time_offset_s = {-ahead_s:.1f}`" in notice.message
    assert fixes["status"].tolist() == expected["status"].tolist()
    assert fixes["lat_deg"] == pytest.approx(expected["lat_deg"], abs=1e-7, rel=0)


@pytest.mark.parametrize(
    ("ahead_s", "configured_s", "found_s"), [(18, 0, 18), (18, -18, 0), (0, 0, 0), (13, 0, 0), (-40, 0, 0)]
)
def test_only_the_leap_seconds_are_found_and_only_once(shared, ahead_s, configured_s, found_s):
    folder = shared / "drives" / "i280"
    rows, config = samples(folder / "imu.csv"), load_config(folder / "navd.toml")
    rows["time_s"] += ahead_s
    config = replace(config, imu=replace(config.imu, time_offset_s=configured_s))
    steps = gnss_steps([folder / "rover.obs", folder / "nav.rnx"], Progress())
    assert leap_error_s(config, steps, iter([ImuSamples(rows, on_gps_time=True)])) == found_s


def test_a_lost_block_is_reported_and_costs_little(riverside, tmp_path):
    data = (riverside / "imu.csv").read_bytes()
    fixes, notices = replay(riverside, saved(tmp_path, data[: 2000 * 512] + data[2001 * 512 :]))
    expected, _ = replay(riverside, riverside / "imu.csv")
    line = data[: 2000 * 512].count(b"\n") + 1
    assert [(each.code, f"line {line}: " in each.message) for each in notices] == [("input_skipped", True)]
    assert fixes["lat_deg"][-1] == pytest.approx(expected["lat_deg"][-1], abs=2e-6, rel=0)


def test_text_without_wheel_speed_is_told_to_add_a_column(riverside):
    config = tomllib.loads((riverside / "navd.toml").read_text())
    config["vehicle"] = config.get("vehicle", {}) | {"odometer": True}
    (notice,) = replay(riverside, riverside / "imu.csv", config=config)[1]
    assert "name that column `wheel`" in notice.message
    assert "ODO_VEL" not in notice.message
