import numpy as np
import pyrtklib5 as rtk
import pytest

from navd._fusion.rtk.integer_search import search_integers
from tests.rtklib import doubles


def problem(seed, count):
    """Shaped as in RTK: three directions are far less sure than the rest."""
    random = np.random.default_rng(seed)
    geometry = random.normal(size=(count, 3))
    covariance = geometry @ geometry.T + 0.002 * (np.eye(count) + 1.0)
    integers = random.integers(-(10**6), 10**6, count)
    return integers + random.multivariate_normal(np.zeros(count), covariance), covariance, integers


@pytest.mark.parametrize("count", [1, 2, 5, 12, 24])
def test_it_finds_what_rtklib_does(count):
    for seed in range(5):
        floats, covariance, _ = problem(seed, count)
        theirs, distances = doubles(*np.zeros(2 * count)), doubles(0.0, 0.0)
        search = getattr(rtk, "lambda")
        assert search(count, 2, doubles(*floats), doubles(*covariance.ravel()), theirs, distances) == 0
        found = search_integers(floats, covariance, 0.0)
        assert found.integers.tolist() == [round(theirs[index]) for index in range(count)]
        assert (found.nearest, found.runner_up) == pytest.approx((distances[0], distances[1]), rel=1e-4)


def test_the_success_rate_is_how_often_it_is_right():
    rates, right = [], []
    for seed in range(400):
        floats, covariance, integers = problem(seed, 6)
        found = search_integers(floats, covariance, 0.0)
        rates.append(found.success_rate)
        right.append((found.integers == integers).all())
    assert 0.2 < np.mean(rates) < 0.9
    assert np.mean(right) == pytest.approx(np.mean(rates), abs=0.07)


def test_a_wide_or_impossible_covariance_is_not_searched():
    assert search_integers(np.zeros(3), np.eye(3), 0.5) is None
    assert search_integers(np.zeros(2), np.array([[1.0, 2.0], [2.0, 1.0]]), 0.0) is None
