"""The snapshot solver against numpy's least squares."""

import numpy as np
import pytest

from navd._satellites.snapshot import solve_snapshot


@pytest.mark.parametrize("size", [0.0, 15.0, 1e6])
def test_it_is_least_squares_on_all_but_the_outliers(size):
    random = np.random.default_rng(0)
    design = random.normal(size=(16, 4))
    residuals = design @ [3.0, -200.0, 5.0, 3e5] + random.normal(size=16)
    residuals[[2, 7, 11]] += size * np.array([1.0, 2.0, -3.0])
    fit, covariance, kept = solve_snapshot(design, residuals, len(design))
    assert np.flatnonzero(~kept).tolist() == ([2, 7, 11] if size else [])
    assert fit == pytest.approx(np.linalg.lstsq(design[kept], residuals[kept], rcond=None)[0], abs=1e-6)
    assert covariance == pytest.approx(np.linalg.inv(design[kept].T @ design[kept]), abs=1e-6)


def test_with_one_spare_row_none_can_be_blamed():
    assert solve_snapshot(np.ones((2, 1)), np.array([0.0, 100.0]), 2)[2].all()
