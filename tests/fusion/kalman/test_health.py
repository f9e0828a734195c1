"""The rules that every source follows."""

import numpy as np
import pytest

from _navd_kernels.views import new_record
from navd._fusion.kalman.health import HEALTH, VERDICTS, judge


@pytest.fixture
def health():
    return new_record(HEALTH)


def run(health, seconds, sigmas, sharp=True):
    """Ten tests a second, with a patience of one second. Returns the verdict, and whether it was used."""
    for _ in range(round(10 * seconds)):
        used = judge(health, health["tested_s"] + 0.1, 2.0 * sigmas, 2.0, 1.0, sharp)
    return VERDICTS[health["verdict"]], used


@pytest.mark.parametrize(
    ("sigmas", "outcome"),
    [(-2.0, ("used", True)), (3.0, ("deweighted", True)), (-5.0, ("deweighted", False))],
)
def test_one_test_is_recorded(health, sigmas, outcome):
    assert run(health, 0.1, sigmas) == outcome
    assert (health["innovation"], health["test_ratio"]) == (2.0 * sigmas, abs(sigmas) / 4)


def test_it_is_dropped_after_its_patience_and_readmitted_after_three_times_as_long(health):
    assert run(health, 0.9, 9.0) == ("deweighted", False)
    assert run(health, 0.1, 9.0) == ("dropped", False)
    assert run(health, 2.9, 0.0) == ("dropped", False)
    assert run(health, 0.2, 0.0) == ("used", True)


def test_a_blunt_or_marginal_test_readmits_nothing(health):
    run(health, 5, 9.0)
    assert run(health, 60, 0.0, sharp=False) == run(health, 60, 3.5) == ("dropped", False)


def test_one_failure_after_a_silence_does_not_drop_it(health):
    judge(health, 1000.0, np.nan, 1.0, 1.0, True)
    assert VERDICTS[health["verdict"]] == "deweighted"
