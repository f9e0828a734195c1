"""Rules that no model dictates, each on the real drive that fails without it."""

import numpy as np
import pytest

from benchmarks.faults.draw import Run, draw
from benchmarks.faults.judge import judge
from benchmarks.faults.recording import Window, span_of
from navd import ReplayWarning, replay

pytestmark = pytest.mark.usefixtures("shared")


def whole(drive, *outages, kind="none", fault=(0.0, 0.0)):
    windows = tuple(Window(*each) for each in outages)
    return judge(Run(0, kind, drive, span_of(drive), False, windows, Window(*fault), {}))


def test_a_start_among_reflections_widens_the_bound_until_the_vehicle_has_left_the_walls():
    assert judge(draw(231)).excess_m.max() < 0


def test_two_strong_satellites_vouch_for_weak_ones_while_the_position_is_known():
    assert judge(draw(586)).excess_m.max() < 0


def test_a_first_doppler_of_the_wrong_sign_is_not_used():
    assert judge(draw(93)).excess_m.max() < 0


def test_one_epoch_that_moves_the_position_far_is_not_yet_believed():
    assert judge(draw(50259)).excess_m.max() < 0


def test_a_start_that_shaking_hid_widens_the_velocity_and_the_tilt():
    assert judge(draw(50645)).excess_m.max() < 0


def test_without_a_heading_a_quiet_imu_holds_a_slow_vehicle_back():
    assert judge(draw(50248)).excess_m.max() < 0


def test_a_poor_alignment_that_settles_is_not_left_as_a_gyros_bias():
    assert "imu_gyro_bias" not in {notice.code for _, notice in judge(draw(50203)).warnings}


def test_a_clock_that_drifts_from_the_start_is_loosened_before_the_drift_is_measured():
    assert judge(draw(60069)).excess_m.max() < 0


def test_a_flexing_mount_is_not_explained_by_a_lower_speed():
    assert whole("stuttgart").rows["horizontal_m"].max() < 20


def test_a_velocity_reset_reopens_an_imu_time_that_has_been_dragged():
    verdict = whole("stuttgart", (571400, 30))
    assert verdict.excess_m.max() < 0
    assert "imu_degraded" not in {notice.code for _, notice in verdict.warnings}


def test_a_stop_is_as_sure_as_the_slowest_speed_that_led_to_it():
    rows = whole("tokyo", (364920, 60), kind="imu/gap", fault=(364931, 0.45)).rows
    assert np.median(rows["hpl_m"][Window(364920, 60).holds(rows["gps_tow_s"])]) < 15


def test_ranges_that_a_drifting_carrier_smooths_are_allowed_their_scatter(shared):
    folder = shared / "drives" / "parked"
    with pytest.warns(ReplayWarning, match="gnss_code_clock"):
        fixes = replay(gnss=[folder / "ublox.obs.gz", folder / "ublox.nav.gz"])
    assert np.median(fixes["hpl_m"]) < 20


def test_a_satellite_with_only_its_second_band_still_helps_to_date_the_epochs():
    assert judge(draw(70835)).excess_m.max() < 0
