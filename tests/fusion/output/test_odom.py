"""The pose that never jumps."""

import functools

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, truth
from navd._bench.trial import run_trial
from navd._evaluation.accuracy import gps_seconds, wrapped
from navd._frames.earth import SEMI_MAJOR_AXIS_M
from navd._fusion.output.odom import Odom
from navd._model.fixes import FIX, blank_fixes
from tests.fusion.rigs import MEMS, altered_samples, configured

TOWN = SCENARIOS["town"].vary(duration_s=200, imu=MEMS)
TUNNEL = TOWN.vary(route={"style": "cruise"}, occlusions=(Occlusion(30, 160),))


def _shock(rows, _):
    rows["force_mps2"][:, 0] += 8.0
    rows["rate_radps"][:, 2] += 0.5


@functools.cache
def fixes_of(name, rate_hz=50):
    scenario = TUNNEL if name == "tunnel" else TOWN
    config = configured(scenario, output={"detail": "full", "attitude": "vehicle", "rate_hz": rate_hz})
    return run_trial(
        scenario, config, altered_samples(TOWN, _shock, 90, 92) if name == "reset" else None
    ).fixes


def odom_m(fixes):
    return fixes["odom_x_m"] + 1j * fixes["odom_y_m"]


def east_north_m(fixes):
    east_deg = fixes["lon_deg"] * np.cos(np.radians(fixes["lat_deg"][0]))
    return SEMI_MAJOR_AXIS_M * np.radians(1.0) * (east_deg + 1j * fixes["lat_deg"])


def reach_m(fixes):
    speed_mps = np.nan_to_num(np.sqrt(fixes["vn_mps"] ** 2 + fixes["ve_mps"] ** 2 + fixes["vd_mps"] ** 2))
    return np.maximum(speed_mps[1:], speed_mps[:-1]) * np.diff(gps_seconds(fixes))


@pytest.mark.parametrize("name", ["tunnel", "reset"])
def test_it_moves_no_further_than_its_speed_allows_where_the_best_position_leaps(name):
    fixes = fixes_of(name)
    leaps_m = abs(np.diff(east_north_m(fixes))) - reach_m(fixes)
    steps_m = np.hypot(abs(np.diff(odom_m(fixes))), np.diff(fixes["odom_z_m"]))
    assert leaps_m.max() > 5.0
    assert (steps_m - reach_m(fixes)).max() < 0.001
    assert abs(wrapped(np.diff(fixes["odom_yaw_deg"]), 360.0)).max() < 1.5  # 75°/s
    assert fixes["resets"][0] == 0 < fixes["resets"][-1]
    assert np.diff(fixes["resets"]).min() == 0


@pytest.mark.parametrize("rate_hz", [50, 1])
def test_it_has_the_shape_of_the_true_path_and_points_along_it(rate_hz):
    fixes, true = fixes_of("town", rate_hz), truth(TOWN, 50.0)
    true = true[np.searchsorted(gps_seconds(true), gps_seconds(fixes) - 0.005).clip(max=len(true) - 1)]
    assert (odom_m(fixes)[0], fixes["odom_yaw_deg"][0], fixes["resets"][-1]) == (0, 0, 0)
    path_m = east_north_m(true) - east_north_m(true)[0]
    path_m *= np.exp(1j * np.radians(true["yaw_deg"][0] - 90.0))
    assert abs(odom_m(fixes) - path_m).max() < 0.03 * abs(path_m).max()
    assert abs(fixes["odom_z_m"] - (true["height_m"] - true["height_m"][0])).max() < 3.0
    turned_deg = true["yaw_deg"][0] - true["yaw_deg"]
    assert abs(wrapped(fixes["odom_yaw_deg"] - turned_deg, 360.0)).max() < 2.0


def _northwards(tows_s, norths_m):
    fixes = blank_fixes(len(tows_s))
    for name in fixes.dtype.names:
        fixes[name] = 0.0
    fixes["gps_week"], fixes["gps_tow_s"], fixes["vn_mps"], fixes["hpl_m"] = 2400, tows_s, 10.0, 5.0
    fixes["lat_deg"] = np.array(norths_m) / 110574.3
    return fixes


def test_a_clock_that_is_relabelled_by_an_hour_does_not_carry_it_off():
    fixes = Odom().add_to(_northwards([0.0, 0.1, 3600.2, 0.3], [0.0, 1.0, 2.0, 3.0]))
    assert fixes["odom_x_m"] == pytest.approx([0.0, 1.0, 2.0, 2.0], abs=1e-3)


@pytest.mark.parametrize(("step_deg", "followed_deg"), [(0.03, -0.03), (8.0, 0.0)])
def test_only_a_slight_correction_to_the_heading_is_followed(step_deg, followed_deg):
    fixes = _northwards([0.0, 0.01], [0.0, 0.1])
    fixes["yaw_deg"][1] = step_deg
    assert Odom().add_to(fixes)["odom_yaw_deg"][1] == pytest.approx(followed_deg, abs=1e-9)


@pytest.mark.parametrize(("leap_m", "hpl_m", "resets"), [(2, 5, 0), (2, 1, 1), (140, 360, 1)])
def test_a_leap_is_counted_if_it_is_beyond_the_bound_or_the_road(leap_m, hpl_m, resets):
    fixes = np.zeros(2, FIX)
    fixes["gps_week"], fixes["gps_tow_s"], fixes["hpl_m"] = 2400, (1.0, 1.01), hpl_m
    fixes["lat_deg"][1] = leap_m / 110_574
    assert Odom().add_to(fixes)["resets"].tolist() == [0, resets]
