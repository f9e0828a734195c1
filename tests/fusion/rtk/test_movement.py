"""What a base's own phases are taken to say of its antenna."""

import numpy as np
import pytest

from navd._fusion.rtk.movement import antenna_shift_m
from navd._fusion.rtk.residuals import BANDS, RESIDUAL


def sky(satellites=9):
    """Two bands of each. As in the real sky, those in the west approach and those in the east recede."""
    rows, each = np.zeros(2 * satellites, RESIDUAL), np.arange(2 * satellites) // 2
    azimuth_rad, elevation_rad = 2.4 * each, 0.3 + 1.1 * each / satellites
    north, east = np.cos(elevation_rad) * (np.cos(azimuth_rad), np.sin(azimuth_rad))
    rows["key"], rows["sin_elevation"] = each * BANDS + [1, 2] * satellites, np.sin(elevation_rad)
    rows["gradient_ned"] = np.column_stack([-north, -east, rows["sin_elevation"]])
    rows["rate_mps"], rows["ionosphere"] = 700.0 * east, [1.0, 1.65] * satellites / rows["sin_elevation"]
    return rows


def shift_m(change_m, dt_s, satellites=9):
    before, after = sky(satellites), sky(satellites)
    after["phase_m"] = 12.3 + change_m(after)
    return antenna_shift_m(before, after, dt_s)


def test_a_move_is_measured_past_a_slip_and_the_ionospheres_drift():
    def change_m(rows):
        slip_m, drift_m = 0.95 * (rows["key"] == 1), 0.05 * np.sin(rows["key"] // BANDS) * rows["ionosphere"]
        return rows["gradient_ned"] @ (0.3, 0.0, -0.2) + slip_m + drift_m

    assert shift_m(change_m, 30.0) == pytest.approx((0.3, 0.0, -0.2), abs=0.03)


def test_what_the_clocks_could_do_in_a_long_gap_is_no_move():
    assert shift_m(lambda rows: 0.15 * rows["gradient_ned"][:, 0], 1.0).any()
    assert not shift_m(lambda rows: 0.15 * rows["gradient_ned"][:, 0], 300.0).any()


def test_a_step_in_the_time_tags_or_a_move_seen_by_five_satellites_is_left_to_the_rover():
    assert shift_m(lambda rows: 0.4e-3 * rows["rate_mps"], 1.0) is None
    assert shift_m(lambda rows: 0.5 * rows["gradient_ned"][:, 0], 1.0, satellites=5) is None
