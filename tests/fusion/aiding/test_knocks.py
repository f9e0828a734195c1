"""An IMU that turns within the vehicle. On Tokyo's drive, in a planted outage."""

import pytest

from benchmarks.faults.draw import Run
from benchmarks.faults.judge import judge
from benchmarks.faults.recording import Window

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize(
    ("at_tow_s", "turn_deg"),
    [
        pytest.param(364912, (0, 0, -18), id="before the outage"),
        pytest.param(364926, (0, 0, 5), id="too little to fail the gate"),
        pytest.param(364933, (0, -25, 0), id="in pitch"),
        pytest.param(364936, (20, 0, 0), id="in roll"),
        pytest.param(364949, (0, 7, 14), id="at rest"),
        pytest.param(364951, (0, 0, 40), id="far, at rest"),
    ],
)
def test_it_is_named_and_the_mounting_is_learned_again(at_tow_s, turn_deg):
    outage, size = (Window(364920, 60),), {"turn_deg": turn_deg}
    verdict = judge(
        Run(0, "imu/knocked", "tokyo", Window(364600, 420), False, outage, Window(at_tow_s, 1), size)
    )
    assert {notice.code for _, notice in verdict.warnings} == {"imu_moved"}
    assert verdict.excess_m.max() < 0
    assert verdict.rows["horizontal_m"].max() < 40
