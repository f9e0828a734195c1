"""The error in the IMU's time. On simulated drives."""

import pytest

from benchmarks.timing import time_errors_s
from navd._bench.simulator import SCENARIOS


@pytest.mark.parametrize("seed", range(10))
def test_a_large_offset_is_not_claimed_to_be_known_before_it_is(seed):
    town = SCENARIOS["town"]
    scenario = town.vary(
        seed=seed,
        duration_s=town.route.parked_s + 61,
        timing={"time_of_day": False, "pulse_offset_s": 0.3},
        receiver={"latency_s": 0.8},
    )
    ((error_s, sigma_s),) = time_errors_s(scenario)
    assert abs(error_s) < 4 * sigma_s < 0.05
