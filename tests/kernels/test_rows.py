"""The loop that is written out for LLVM gives what numpy's matrix product does, as its fallback does."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from _navd_kernels.rows import add_product
from tests.support import ENVIRONMENT


def add_block(matrix, weights, rows, count):
    weights = (weights[0, 0], weights[0, 1], weights[0, 2]), (weights[1, 0], weights[1, 1], weights[1, 2])
    add_product((matrix[0], matrix[1]), weights, (rows[0], rows[1], rows[2]), count)


@pytest.mark.parametrize("add", [add_block, numba.njit(add_block)], ids=["plain", "vector"])
@pytest.mark.parametrize("count", [-5, -1, 0, 1, 3, 4, 5, 8, 11])
def test_it_adds_the_product_to_the_first_columns_and_touches_nothing_else(add, count):
    rng = np.random.default_rng(0)
    memory, weights, rows = rng.normal(size=(4, 11)), rng.normal(size=(2, 3)), rng.normal(size=(4, 11))[1:]
    expected, columns = memory.copy(), slice(max(count, 0))
    expected[1:3, columns] += (weights @ rows)[:, columns]
    add(memory[1:3], weights, rows, count)
    assert memory == pytest.approx(expected, abs=1e-14)


def test_a_numba_that_cannot_write_the_loop_falls_back_to_the_plain_one(tmp_path):
    script = """
import numpy as np
from _navd_kernels import mode, rows, vector_loop
vector_loop.cgutils = None
row = np.ones(5)
rows.add_row(row, row, 2.0, 4)
print(mode.current(), *row)
"""
    environment = ENVIRONMENT | {"NAVD_CACHE_DIR": str(tmp_path), "NAVD_KERNELS": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == ["plain", "3.0", "3.0", "3.0", "3.0", "1.0"]
