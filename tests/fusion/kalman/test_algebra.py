"""The scalar, robust and adaptive updates against their textbook forms."""

import math

import numpy as np
import pytest

from _navd_kernels.views import new_record
from navd._fusion.gnss.published import adaptive_factor
from navd._fusion.gnss.robust_update import update_robustly
from navd._fusion.gnss.state import RECEIVER, WINDOW
from navd._fusion.kalman.covariance import MOST_DEFERRED
from navd._fusion.kalman.health import HEALTH
from navd._fusion.navigator.memory import new_memory
from navd._fusion.settings import Techniques
from navd._model.config import Config

STATES, ROWS = 4, 12


def problem(residual_m, robust=True):
    """Ranges from a spread of satellites, with a vague prior."""
    random, rows = np.random.default_rng(1), len(residual_m)
    directions = random.normal(size=(rows, 3))
    h = np.c_[directions / np.linalg.norm(directions, axis=1)[:, None], np.ones(rows)]
    m = new_memory(Config(), Techniques(robust_update=robust))
    f, batch = m.main, m.receiver.ranges
    f.kalman.covariance[:STATES, :STATES] = 400 * np.eye(STATES)
    batch.count, batch.h[:rows, :STATES], batch.residual[:rows] = rows, h, residual_m
    batch.variance, batch.outlier_size, batch.long_outlier_prior, batch.short_outlier_prior = (
        1,
        20,
        0.2,
        0.01,
    )
    batch.repeats = 1
    return f, batch, h


@pytest.mark.parametrize("rows", [1, ROWS, MOST_DEFERRED, 2 * MOST_DEFERRED + 3])
def test_scalar_updates_in_turn_equal_the_matrix_update(rows):
    residual_m = np.random.default_rng(2).normal(size=rows)
    f, batch, h = problem(residual_m, robust=False)
    update_robustly(f, batch, 800.0, new_record(HEALTH))
    covariance = np.linalg.inv(np.eye(STATES) / 400 + h.T @ h)
    assert f.kalman.covariance[:STATES, :STATES] == pytest.approx(covariance)
    assert f.kalman.error[:STATES] == pytest.approx(covariance @ h.T @ residual_m)
    assert (f.kalman.covariance == f.kalman.covariance.T).all()


@pytest.mark.parametrize("used", [STATES + 1, STATES + 2])
def test_gains_left_from_more_states_and_more_updates_change_nothing(used):
    f, batch, h = problem(np.ones(3), robust=False)
    f.kalman.used, f.kalman.deferred_gains = used, 1.0
    update_robustly(f, batch, 800.0, new_record(HEALTH))
    covariance = np.linalg.inv(np.eye(STATES) / 400 + h.T @ h)
    assert f.kalman.covariance[:STATES, :STATES] == pytest.approx(covariance)
    assert not f.kalman.covariance[used:, :used].any()


def test_a_third_of_the_ranges_reflected_do_not_move_the_estimate():
    f, batch, _ = problem([35, 0, 0, 60, 0, 0, 18, 0, 0, 120, 0, 0])
    update_robustly(f, batch, 800.0, new_record(HEALTH))
    assert np.abs(f.kalman.error[:STATES]).max() < 0.3
    assert list(batch.extra_variance[:ROWS] == math.inf) == [True, False, False] * 4


def test_a_long_range_is_trusted_less_than_one_as_short():
    inlier_probability = []
    for residual_m in (4.0, -4.0):
        f, batch, _ = problem([residual_m] + [0] * (ROWS - 1))
        update_robustly(f, batch, 800.0, new_record(HEALTH))
        inlier_probability.append(batch.inlier_probability[0])
    assert inlier_probability[0] < 0.6 < inlier_probability[1]


def test_the_adaptive_factor_is_the_papers():
    track = np.zeros(1, RECEIVER["tracks"].base)[0]
    factors = [adaptive_factor(track, 0, innovation, 4.0) for innovation in [6.0] * WINDOW + [0.1] * WINDOW]
    assert factors[:WINDOW] == [1.0] * (WINDOW - 1) + [9.0]
    assert math.isclose(factors[WINDOW], (36 * (WINDOW - 1) + 0.01) / (4 * WINDOW))
    assert factors[-1] == 1.0
