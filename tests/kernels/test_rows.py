"""The loop that is written out for LLVM gives what numpy's matrix product does."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from _navd_kernels.rows import add_product


def add_block(matrix, weights, rows, count):
    weights = (weights[0, 0], weights[0, 1], weights[0, 2]), (weights[1, 0], weights[1, 1], weights[1, 2])
    add_product((matrix[0], matrix[1]), weights, (rows[0], rows[1], rows[2]), count)


compiled = numba.njit(add_block, boundscheck=True)


@pytest.mark.parametrize("add", [add_block, compiled], ids=["python", "compiled"])
@pytest.mark.parametrize("count", [0, 1, 3, 4, 5, 8, 11])
def test_it_adds_the_product_to_the_first_columns_and_touches_no_others(add, count):
    rng = np.random.default_rng(count)
    matrix, weights, rows = rng.normal(size=(2, 11)), rng.normal(size=(2, 3)), rng.normal(size=(3, 11))
    before = matrix.copy()
    add(matrix, weights, rows, count)
    assert matrix[:, :count] == pytest.approx((before + weights @ rows)[:, :count], abs=1e-14)
    assert (matrix[:, count:] == before[:, count:]).all()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_strided_row_is_refused_and_a_short_one_fails_the_bounds_check():
    with pytest.raises(TypingError):
        compiled(np.zeros((2, 4)), np.ones((2, 3)), np.ones((3, 8))[:, ::2], 4)
    with pytest.raises(IndexError):
        compiled(np.zeros((2, 5)), np.ones((2, 3)), np.ones((3, 4)), 5)
