"""What the smoother promises of its track, on simulated drives."""

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion
from navd._evaluation.accuracy import summarise
from navd._frames.earth import radii_m
from tests.fusion.rigs import MEMS, altered_samples, configured, seconds_of
from tests.fusion.smoothing.rigs import forward_and_smoothed

TOWN = SCENARIOS["town"].vary(imu={"rate_hz": 50})
TUNNEL = TOWN.vary(seed=2, duration_s=170, imu=MEMS, occlusions=(Occlusion(90, 60),))


def steps_m(fixes):
    """How far each row lies from where the one before it, and their velocities, put it."""
    lat_rad, height_m = np.radians(fixes["lat_deg"]), fixes["height_m"]
    along_m, across_m = np.add(radii_m(np.sin(lat_rad[0])), height_m[0])
    east_m = np.diff(np.radians(fixes["lon_deg"])) * across_m * np.cos(lat_rad[1:])
    moved_m = np.array([np.diff(lat_rad) * along_m, east_m, -np.diff(height_m)])
    velocity_mps = np.array([fixes["vn_mps"], fixes["ve_mps"], fixes["vd_mps"]])
    expected_m = 0.5 * (velocity_mps[:, 1:] + velocity_mps[:, :-1]) * np.diff(fixes["gps_tow_s"])
    return np.linalg.norm(moved_m - expected_m, axis=0)


@pytest.fixture(scope="module")
def tunnel():
    return forward_and_smoothed(TUNNEL)


def test_its_error_over_sigma_is_near_one():
    short = SCENARIOS["open-sky"].vary(duration_s=60, imu={"rate_hz": 50})
    rows = [forward_and_smoothed(short.vary(seed=seed))[1].errors for seed in range(20)]
    assert 0.5 < summarise(np.concatenate(rows)).error_over_sigma < 1.3


def test_every_sample_has_a_row_and_no_row_is_a_step(tunnel):
    forward, smoothed = tunnel
    assert seconds_of(smoothed) == pytest.approx(seconds_of(forward), abs=1e-3)
    assert np.diff(seconds_of(smoothed)) == pytest.approx(0.02, abs=1e-3)
    assert steps_m(forward.fixes)[seconds_of(forward)[1:] > 90].max() > 1.0
    assert steps_m(smoothed.fixes).max() < 0.002


def test_the_first_rows_have_a_heading_and_are_as_good_as_the_rest(tunnel):
    forward, smoothed = tunnel
    assert np.isnan(forward.fixes["yaw_deg"][0])
    assert np.isfinite(smoothed.fixes["yaw_deg"]).all()
    first, rest = smoothed.score(1.05, 2), smoothed.score(30, 90)
    assert first.available == 1
    assert first.h_max < rest.h_max + 0.1
    assert first.yaw_rms_deg < 0.2
    assert first.hpl_p50 < 1.5 * rest.hpl_p50


def test_in_a_tunnel_the_bound_holds_and_shrinks_with_the_error(tunnel):
    forward, smoothed = (trial.between(90, 150) for trial in tunnel)
    for name in ("horizontal_m", "hpl_m"):
        assert smoothed[name].max() < 0.5 * forward[name].max()
    whole = tunnel[1].score(1.05)
    assert (whole.available, whole.within_hpl, whole.within_vpl) == (1, 1, 1)


@pytest.mark.parametrize(("column", "axis", "added"), [("force_mps2", 0, 8.0), ("rate_radps", 1, 0.3)])
def test_a_reset_does_not_leave_the_fault_before_it(column, axis, added):
    def jolt(samples, _):
        samples[column][:, axis] += added

    scenario = TOWN.vary(duration_s=210)
    forward, smoothed = forward_and_smoothed(scenario, arrivals=altered_samples(scenario, jolt, 170, 172))
    assert "velocity_reset" in forward.notices
    assert forward.score(160).h_max > 20
    assert smoothed.score(130).h_max < forward.score(30, 170).h_max + 0.5
    assert smoothed.score().within_hpl == 1


@pytest.mark.parametrize("scale", [0.0, 1.1], ids=["dead", "slipping"])
def test_a_wheel_that_fails_in_a_tunnel_leaves_the_track_as_without_it(scale):
    def fail(samples, _):
        samples["wheel_mps"] *= scale

    scenario = TOWN.vary(duration_s=160, imu={"wheel_rate_hz": 10}, occlusions=(Occlusion(90, 45),))
    _, without = forward_and_smoothed(scenario, configured(scenario, vehicle={"odometer": False}))
    forward, smoothed = forward_and_smoothed(scenario, arrivals=altered_samples(scenario, fail, 100))
    assert "odometer_dropped" in forward.notices
    assert forward.score(90).h_max > without.score(90).h_max + 0.2
    apart_m = [
        smoothed.between(80, 159)[name] - without.between(80, 159)[name] for name in ("north_m", "east_m")
    ]
    assert np.hypot(*apart_m).max() < 0.1
    assert smoothed.score().within_hpl == 1
    assert steps_m(smoothed.fixes).max() < 0.002
