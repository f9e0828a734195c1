"""Faults that reset the filter, and must not stay in the smoothed track. On simulated drives."""

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS
from tests.fusion.rigs import altered_samples, seconds_of
from tests.fusion.smoothing.rigs import forward_and_smoothed

TOWN = SCENARIOS["town"].vary(duration_s=210, imu={"rate_hz": 50})


def jolted(column, axis, added, start_s, length_s):
    def jolt(samples, _):
        samples[column][:, axis] += added

    return forward_and_smoothed(TOWN, arrivals=altered_samples(TOWN, jolt, start_s, start_s + length_s))


@pytest.mark.parametrize("start_s", [70, 130])
def test_an_early_reset_does_not_leave_the_fault_before_it(start_s):
    forward, smoothed = jolted("force_mps2", 0, 8.0, start_s, 2)
    assert smoothed.score(30).h_max < forward.score(30, start_s).h_max + 0.5


@pytest.mark.parametrize(("start_s", "scored_s"), [(70, (2, 60)), (170, (180, 200))])
def test_a_false_turn_does_not_spoil_a_heading_that_was_good(start_s, scored_s):
    _, smoothed = jolted("rate_radps", 2, 1.0, start_s, 1.5)
    assert smoothed.score(*scored_s).yaw_rms_deg < 2


def test_no_row_is_lost_to_the_time_offset():
    _, smoothed = forward_and_smoothed(SCENARIOS["open-sky"].vary(seed=9, duration_s=80, imu={"rate_hz": 50}))
    assert np.diff(seconds_of(smoothed)).max() < 0.03
