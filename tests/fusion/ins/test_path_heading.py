"""Aligning a slow vehicle on fixes that have no velocity. On simulated drives."""

import cmath
import math

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS
from navd._bench.simulator.aid_models import OdometryModel, PositionModel, SpeedModel
from navd._bench.trial import run_trial
from navd._frames.earth import SEMI_MAJOR_AXIS_M
from navd._fusion.ins.path_heading import PathHeading, Place, Rolled
from tests.fusion.rigs import MEMS, seconds_of

BARE = PositionModel(velocity_noise_mps=None, noise_m=0.3, stated_share=1.0)
ROBOT = SCENARIOS["town"].vary(
    duration_s=240, imu=MEMS, fixes=BARE, route={"speed_mps": 1.0}, aids=(OdometryModel(),)
)
BIASED = {"imu": {"gyro_bias_deg_hr": 2000}, "route": {"parked_s": 0, "speed_mps": 2.0, "style": "cruise"}}
UNSIGNED = (SpeedModel(signed=False),)


@pytest.mark.parametrize(
    ("changes", "within_s"),
    [
        ({}, (15, 90)),
        ({"route": {"reverse_s": 60}}, (15, 60)),
        (BIASED | {"aids": UNSIGNED, "seed": 6}, (100, 110)),
        ({"route": {"reverse_s": 60, "speed_mps": 1.5, "style": "cruise"}, "aids": UNSIGNED}, (200, 230)),
    ],
    ids=["odometry", "in reverse", "never rested", "an unsigned speed, first in reverse"],
)
def test_it_gets_a_heading_and_keeps_it(changes, within_s):
    trial = run_trial(ROBOT.vary(**changes))
    aligned_s = seconds_of(trial)[np.isfinite(trial.fixes["yaw_deg"])][0]
    score = trial.score(aligned_s + 0.1)
    assert within_s[0] < aligned_s < within_s[1]
    assert (trial.notices, score.within_hpl, score.yaw_known) == ({}, 1, 1)
    assert score.yaw_rms_deg < 4


def last_fit(seen_m, yaws_rad, drift_sigma_radps):
    """At 1 m/s. `yaws_rad` are in the gyros' frame."""
    heading, path_m, fits = PathHeading(), np.zeros(3), []
    for time_s, (place_m, yaw_rad) in enumerate(zip(seen_m, yaws_rad, strict=True)):
        nose = np.array([math.cos(yaw_rad), math.sin(yaw_rad), 0.0])
        path_m = path_m + nose
        geodetic = place_m.real / SEMI_MAJOR_AXIS_M, place_m.imag / SEMI_MAJOR_AXIS_M, 0.0
        rolled = Rolled("wheels", path_m, time_s, True, drift_sigma_radps)
        fits.append(heading.observe(time_s, Place(geodetic, 1.0, 0, 0), rolled, nose, np.array([0, 0, -1.0])))
    return fits[-1]


SECONDS = np.arange(101.0)


@pytest.mark.parametrize("step_m", [0.0, 30.0j])
def test_the_gyros_drift_is_found_with_the_heading_and_a_step_in_the_fixes_is_left_out(step_m):
    seen_m = SECONDS * cmath.rect(1.0, 0.5) + step_m * (SECONDS > 82)
    fit = last_fit(seen_m, 2.0 + 0.01 * SECONDS, 0.03)
    assert fit.yaw_rad == pytest.approx(0.5, abs=0.01)
    assert fit.drift_radps == pytest.approx(0.01, abs=2e-4)
    assert 0.03 < fit.sigma_rad < 0.07


def test_paths_that_turn_opposite_ways_give_none():
    yaws_rad = np.where(SECONDS > 50, 1.5, 0.0)
    seen_m = np.cumsum(np.exp(1j * yaws_rad))
    assert last_fit(seen_m, yaws_rad, 0.001).yaw_rad == pytest.approx(1.5, abs=0.01)
    assert last_fit(seen_m, -yaws_rad, 0.001) is None
