import itertools
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.rtk import drives
from benchmarks.rtk.scoring import score, seconds_to_fix
from navd._engine.engine import Engine
from navd._evaluation.accuracy import SETTLE_S, gps_seconds
from navd._frames.earth import to_ecef, to_geodetic
from navd._model.fixes import FIXED, SINGLE, join
from navd._replay.run import replay_files
from navd_drivers._devices.rinex.file import parse_satellite
from navd_drivers._records import ImuSamples
from navd_drivers._records.signals import Band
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


def gaps_m(fixes, others):
    """Between the rows that both call fixed."""
    is_fixed = (fixes["solution"] == FIXED) & (others["solution"] == FIXED)
    both, others = fixes[is_fixed], others[is_fixed]
    level_m = 111e3 * np.hypot(both["lat_deg"] - others["lat_deg"], both["lon_deg"] - others["lon_deg"])
    return np.hypot(level_m, both["height_m"] - others["height_m"])


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    "slips",
    [
        [("E27", Band.L1, 7), ("G30", Band.L2, 18)],
        [("E13", Band.E5B, 12), ("J07", Band.L2, 18)],
        [("C25", Band.B1I, 7), ("G30", Band.L1, 14)],
    ],
)
def test_half_cycles_that_are_not_flagged_give_no_wrong_first_fix(slips):
    def slip(epoch, zero_gps_s):
        rows = epoch.observations
        for name, band, at_s in slips:
            slipped = (rows["satellite"] == parse_satellite(name)) & (rows["band"] == band)
            rows["phase_cycles"] += 0.5 * slipped * (epoch.gps_s - zero_gps_s > at_s)

    sound, faulty = (drives.run("kowloon", (0, 62), fault=fault)[0] for fault in (None, slip))
    assert (sound["solution"][25:] == FIXED).all()
    assert gaps_m(faulty, sound).max(initial=0.0) < 0.1


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("start_s", "step_mg", "loses_lock"),
    [(61, (0, 0, 20), False), (45, (0, 0, 18), False), (28, (25, 0, 0), False), (31, (0, 0, -22), True)],
)
def test_a_bias_step_under_a_bridge_gives_no_wrong_fix_and_is_learned(start_s, step_mg, loses_lock):
    def fault(record, zero_gps_s):
        if isinstance(record, ImuSamples):
            record.rows["force_mps2"][record.rows["time_s"] > zero_gps_s + start_s] += 9.8e-3 * np.array(
                step_mg
            )
        else:
            record.observations["slipped"] = loses_lock and round(record.gps_s - zero_gps_s) == start_s + 4

    fixes, truth = drives.run("riverside", (0, start_s + 20), outage_s=(start_s, start_s + 4), fault=fault)
    assert score(fixes, truth).wrong_fixes == 0
    from_gps_s = drives.first_gps_s("riverside") + start_s + 4.1 - SETTLE_S
    after = score(fixes, truth[gps_seconds(truth) > from_gps_s])
    assert after.within_hpl == 1.0
    assert after.fixed > 0.3


def replayed_with_base_at(ecef_m, base_path):
    config, files = drives.config_of("riverside"), drives.files_of("riverside")
    engine = Engine(replace(config, corrections=replace(config.corrections, base_ecef_m=tuple(ecef_m))))
    fixes = join(list(replay_files(engine, [files.rover, files.navigation], None, base_paths=[base_path])))
    return fixes, {notice.code: notice.message for notice in engine.take_notices()}


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("signs", [(1, -1, 1), (-1, -1, -1), (1, 1, -1)])
def test_a_near_base_that_states_another_continent_is_told_where_it_is(signs):
    true_ecef_m = np.array(drives.BASES_ECEF_M["riverside"])
    fixes, notices = replayed_with_base_at((true_ecef_m * signs).tolist(), drives.files_of("riverside").base)
    assert list(notices) == ["corrections_base_position"]
    said_ecef_m = json.loads(re.search(r"\[.*\]", notices["corrections_base_position"])[0])
    assert np.linalg.norm(said_ecef_m - true_ecef_m) < 15.0
    assert (fixes["solution"] == SINGLE).all()


@pytest.mark.usefixtures("shared")
def test_a_configured_marker_warns_and_the_bound_covers_the_antennas_height(tmp_path):
    antenna_ecef_m, lines = drives.BASES_ECEF_M["riverside"], []
    lat_rad, lon_rad, height_m = to_geodetic(antenna_ecef_m)
    marker_ecef_m = to_ecef(lat_rad, lon_rad, height_m - 1.6)
    for line in drives.files_of("riverside").base.read_text().splitlines():
        if "APPROX POSITION" in line:
            lines.append("".join(f"{each:14.4f}" for each in marker_ecef_m).ljust(60) + line[60:])
            line = f"{1.6:14.4f}{0:14.4f}{0:14.4f}".ljust(60) + "ANTENNA: DELTA H/E/N"
        lines.append(line)
    (path := tmp_path / "base.obs").write_text("\n".join(lines) + "\n")
    low, notices = replayed_with_base_at(marker_ecef_m, path)
    right, none = replayed_with_base_at(antenna_ecef_m, path)
    assert "1.60 m straight below" in notices["corrections_base_position"]
    assert not none
    assert (np.abs(low["height_m"] - right["height_m"]) < low["vpl_m"]).all()
