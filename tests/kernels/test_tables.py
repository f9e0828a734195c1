"""The quick ways to handle a table give what numpy's own would."""

import numpy as np

from _navd_kernels.tables import aligned_zeros, copy_rows
from _navd_kernels.views import new_record, view
from navd._fusion.navigator.memory import FILTER, MEMORY
from navd_drivers._records import OBSERVATION


def test_a_copy_is_equal_and_separate_even_if_strided_or_empty():
    table = np.zeros(6, OBSERVATION)
    table["satellite"] = range(6)
    copy = copy_rows(table[::2])
    copy["satellite"] += 1
    assert (copy["satellite"].tolist(), table["satellite"].tolist()) == ([1, 3, 5], [0, 1, 2, 3, 4, 5])
    assert copy_rows(table[:0]).shape == (0,)


def test_a_views_attributes_are_the_rows_own_memory():
    filters = aligned_zeros(2, FILTER)
    f = view(filters)
    f.pose.time_s, f.pose.rate_radps, filters[0]["pose"]["aligned"] = 12.5, (1, 2, 3), True
    assert (filters["pose"]["time_s"].tolist(), f.pose.aligned) == ([12.5, 0.0], True)
    assert filters["pose"]["rate_radps"].tolist() == [[1, 2, 3], [0, 0, 0]]


def test_the_filters_long_rows_start_on_cache_lines():
    m = new_record(MEMORY)
    for f in (m.main, m.sub):
        k = f.kalman
        rows = k.covariance[1], f.h, k.gain, k.deferred_gains[1], k.product[1]
        assert {row.ctypes.data % 64 for row in rows} == {0}
