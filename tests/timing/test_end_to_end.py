"""The clock and the filter together, on simulated bytes from an IMU that never learns the time of day."""

import pytest

from navd._bench.simulator import SCENARIOS, chunks, config_for
from navd._engine.engine import Engine


@pytest.mark.parametrize(
    ("timing", "latency_s", "source"),
    [
        ({"pulse_offset_s": 0.3}, 0.06, "pulse"),
        ({"pulse_offset_s": 0.7}, 0.06, "pulse"),  # mistaken for a pulse on the second
        ({"pulse_offset_s": 0.3}, 0.8, "pulse"),
        ({"pulse": False}, 0.06, "arrival"),
    ],
)
def test_the_time_is_found_to_ten_milliseconds_in_three_minutes(timing, latency_s, source):
    scenario = SCENARIOS["town"].vary(
        duration_s=180, timing={"time_of_day": False, **timing}, receiver={"latency_s": latency_s}
    )
    engine = Engine(config_for(scenario))
    for arrival_s, port, data in chunks(scenario, burst_s=0.1):
        engine.feed(port, data, arrival_s)

    status = engine.status()
    device_s = scenario.timing.device_start_s + 180 * (1 + scenario.timing.drift_ppm * 1e-6)
    error_s = engine.to_gps_s(device_s) + status.time_offset_s - (scenario.start_gps_s + 180)
    assert (status.status, status.time_source) == ("fused", source)
    assert abs(error_s) < min(0.010, 3 * status.time_sigma_s)
    assert status.time_sigma_s < 0.010
