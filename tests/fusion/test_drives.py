"""The real drives, through the real command and the reference scorer."""

import json
import subprocess
import sys

import pytest

from benchmarks.accuracy.aided import measure_aided
from benchmarks.accuracy.drives import CASES, measure, run
from navd._evaluation.accuracy import errors, summarise
from tests.support import run_navd


def replay_and_score(shared, folder, name, *options):
    case = CASES[name]
    drive, out = shared / "drives" / case.folder, folder / "fixes.csv"
    inputs = "--config", drive / "navd.toml", "--gnss", drive / case.receiver_file, "--imu", drive / "sbg.bin"
    done = run_navd("replay", *inputs, "--out", out, "--rate", 20, *options)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    windows = [f"{start}:{length}" for start, length in case.windows]
    scorer = [sys.executable, shared / "score.py", out, drive / "truth.csv", *windows]
    return json.loads(subprocess.check_output(scorer))


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("Tokyo", {"h_rms": 1.2, "rms_3d": 2.5, "hpl_p50": 8}),
        ("Tokyo, occluded", {"h_rms": 2.0, "rms_3d": 3.5, "hpl_p50": 15}),
        ("Tokyo, tunnels", {"h_max": 5.0, "hpl_p50": 15}),
        ("Hong Kong F9P", {"h_rms": 3.5, "yaw_rms_deg": 0.5, "hpl_p50": 20}),
        ("Hong Kong M8T", {"h_rms": 3.5, "yaw_rms_deg": 0.5, "hpl_p50": 20}),
    ],
)
def test_the_default_mode_is_accurate_and_honest(shared, tmp_path, name, limits):
    score = replay_and_score(shared, tmp_path, name)
    assert {key: score[key] for key, limit in limits.items() if score[key] > limit} == {}
    assert min(score["available"], score["within_hpl"]) >= 0.99
    assert 0.3 <= score["error_over_sigma"] <= 2


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(("name", "limit_m"), [("Tokyo", 2.5), ("Hong Kong F9P", 20), ("Hong Kong M8T", 20)])
def test_adaptation_beats_the_plain_filter_by_the_papers_margin(name, limit_m):
    plain, adaptive = (measure(CASES[name], mode=mode) for mode in ("kf", "akf"))
    assert adaptive.available >= 0.99
    assert adaptive.h_rms <= limit_m
    assert adaptive.rms_3d <= 0.76 * plain.rms_3d


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["Tokyo", "Hong Kong F9P", "Hong Kong M8T"])
@pytest.mark.parametrize("start_s", [150, 330, 470, 610])
def test_from_other_starts_it_converges_within_its_bound(name, start_s):
    rows = errors(*run(CASES[name], start_s=start_s))
    assert summarise(rows).within_hpl >= 0.95
    assert summarise(rows[rows["gps_s"] > rows["gps_s"][-1] - 60]).h_rms < 3.5


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["Tokyo", "Hong Kong F9P", "Hong Kong M8T"])
def test_the_bound_holds_without_a_constellation(name):
    score = measure(CASES[name], without=CASES[name].droppable[0].lower())
    assert score.within_hpl >= 0.95
    assert score.h_rms < 3.5


@pytest.mark.usefixtures("shared")
def test_a_real_odometer_that_lags_shortens_the_error_in_tunnels():
    without, wheels = (measure(CASES["Tokyo, tunnels"], odometer=odometer) for odometer in (False, True))
    assert wheels.h_max < without.h_max
    assert wheels.within_hpl == 1


@pytest.mark.parametrize(
    ("name", "rms_m", "worst_m"),
    [("Etchujima", 0.3, 3), ("The same, with wheel speed", 1.2, 3), ("Boulder, 30 s outages", 2, 15)],
)
def test_a_receivers_own_fixes(shared, name, rms_m, worst_m):
    """Etchujima's yaw gyro warms up faster than its figures allow, and its first outage shows that."""
    score = measure_aided(name)
    assert score.h_rms < rms_m
    assert score.h_max < worst_m
