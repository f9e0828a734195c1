"""Every source passes the same gate, and the ledger adds to the bound."""

import math

import pytest

from _navd_kernels.views import new_record
from navd._fusion.kalman.covariance import reset
from navd._fusion.kalman.gate import fuse, measure_state, weigh
from navd._fusion.kalman.health import VERDICTS
from navd._fusion.kalman.ledger import (
    APART,
    DOUBT,
    FAULT,
    FRAME,
    LEDGER,
    PINNED,
    SNAPSHOTS,
    UNVERIFIED,
    fade_ledger,
    post,
    protection_levels_m,
    total_m,
)
from navd._fusion.navigator.memory import new_memory
from navd._fusion.settings import Techniques
from navd._model.config import Config


def measure(f, time_s, *residuals):
    """States of σ 3 and measurements of σ 4, so that an innovation's σ is 5. Returns the errors found."""
    f.rows.count = 0
    for state, residual in enumerate(residuals):
        reset(f.kalman, state, 0.0, 3.0)
        measure_state(f.rows, state, residual, 16.0)
    weigh(f.kalman, f.rows)
    fuse(f.kalman, f.rows, f.nhc.health, time_s, 1.0, True)
    return f.kalman.error[: len(residuals)].tolist()


@pytest.fixture
def f():
    return new_memory(Config(), Techniques()).main


def test_a_sound_row_has_its_kalman_gain_and_a_suspect_one_is_put_at_the_limit(f):
    assert measure(f, 0.1, 10.0, 15.0) == pytest.approx([10.0 * 9 / 25, 15.0 * 9 / (15.0 / 2.5) ** 2])
    assert (f.nhc.health.innovation, VERDICTS[f.nhc.health.verdict]) == (15.0, "deweighted")


def test_one_row_that_fails_keeps_out_the_rest(f):
    assert measure(f, 0.1, 1.0, -21.0) == [0.0, 0.0]


def test_a_dropped_source_is_tested_but_not_used_until_it_is_readmitted(f):
    for tick in range(1, 12):
        measure(f, 0.1 * tick, 30.0)
    used = [measure(f, 0.1 * tick, 1.0) != [0.0] for tick in range(12, 45)]
    assert 29 <= used.index(True) <= 30


def test_the_ledger_keeps_each_causes_largest_posting_until_it_fades():
    ledger = new_record(LEDGER)
    for cause, metres in ((SNAPSHOTS, 3.0), (SNAPSHOTS, 1.0), (PINNED, 4.0), (APART, 2.0), (UNVERIFIED, 1.0)):
        post(ledger, cause, metres)
    assert (total_m(ledger, DOUBT), total_m(ledger, FAULT), total_m(ledger, FRAME)) == (5.0, 3.0, 0.0)
    assert protection_levels_m(ledger, 1.0, 2.0) == pytest.approx((5.33 + 3.0, 10.66 + 0.3))
    fade_ledger(ledger, 0, 12.0)
    fade_ledger(ledger, 3, 12.0)
    assert total_m(ledger, FAULT) == 3.0
    assert total_m(ledger, DOUBT) == pytest.approx(math.hypot(3.0 / math.e, 4.0))
