import itertools
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.rtk import drives
from benchmarks.rtk.scoring import score, seconds_to_fix
from navd._engine.engine import Engine
from navd._model.fixes import FIXED, join
from navd._replay.run import replay_files
from tests.support import ENVIRONMENT


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("name", "h_rms_m", "fixed"), [("tokyo", 0.6, 0.0), ("fujisawa", 0.05, 0.9), ("riverside", 0.15, 0.8)]
)
def test_a_base_gives_the_accuracy_that_the_manual_claims(name, h_rms_m, fixed):
    got = score(drives.replay(name), drives.truth_of(name))
    assert got.h_rms <= h_rms_m
    assert got.fixed >= fixed
    assert got.wrong_fixes == 0
    assert min(got.within_hpl, got.available) >= 0.999


@pytest.mark.usefixtures("shared")
def test_between_towers_it_fixes_more_than_rtklib():
    fixes = drives.replay("kowloon")
    assert len(fixes) >= 200
    assert (fixes["solution"] == FIXED).sum() > 58


@pytest.mark.usefixtures("shared")
def test_no_fix_is_wrong_after_a_late_start_slips_a_late_base_or_an_outage():
    cases = {"span_s": (25, 97)}, {"alter": drives.slipper(0, 0.05)}, {"late_s": 10}, {"outage_s": (60, 65)}
    for case in cases:
        got = score(*(run := drives.run("riverside", **case)))
        assert (got.wrong_fixes, got.within_hpl) == (0, 1.0), case
        assert got.fixed > 0.5, case
    assert seconds_to_fix(run[0], drives.first_gps_s("riverside") + 65.1) < 3.0
    early, _ = drives.run("riverside", (0, 30), outage_s=(16, 21))  # the IMU's errors are not yet learned
    assert seconds_to_fix(early, drives.first_gps_s("riverside") + 21.1) < 3.0


@pytest.mark.usefixtures("shared")
def test_an_imu_that_keeps_missing_the_fixed_position_widens_the_bound(tmp_path):
    files = drives.files_of("riverside")
    head, *_ = files.imu.read_text().partition("\n")
    rows = np.loadtxt(files.imu, delimiter=",", skiprows=1)
    rows[rows[:, 1] > rows[0, 1] + 41.0, 2] += 0.5  # a step in the forward accelerometer
    np.savetxt(tmp_path / "imu.csv", rows, "%.12g", ",", header=head, comments="")
    engine, gnss = Engine(drives.config_of("riverside")), [files.rover, files.navigation]
    fixes = join(list(replay_files(engine, gnss, tmp_path / "imu.csv", base_paths=[files.base])))
    got = score(fixes, drives.truth_of("riverside"))
    assert got.wrong_fixes == 0
    assert got.within_hpl > 0.995


@pytest.mark.usefixtures("shared")
def test_a_base_with_one_band_whose_height_is_nine_metres_out_is_doubted(monkeypatch):
    monkeypatch.setitem(drives.BASES_ECEF_M, "tokyo", (-3961909.8277, 3348999.2275, 3698216.8430))
    engine = Engine(drives.config_of("tokyo"))
    files = drives.files_of("tokyo")
    tables = replay_files(engine, [files.rover, files.navigation], None, base_paths=[files.base])
    fixes = join(list(itertools.islice(tables, 1)))
    assert "corrections_base_position" in {notice.code for notice in engine.take_notices()}
    assert fixes["vpl_m"][-1] > 15.0


def test_a_run_without_a_base_loads_none_of_it():
    script = "import sys, navd._engine.engine, navd._engine.warmup; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True).split()
    assert [name for name in loaded if name.startswith("navd._fusion.rtk.")] == ["navd._fusion.rtk.state"]
