"""The quick ways to handle a table give what numpy's own would."""

import numpy as np

from _navd_kernels.tables import aligned_zeros, attributes, copy_rows
from navd._fusion.core.state import FILTER, MATRIX_BYTES
from navd_drivers._records import OBSERVATION


def test_a_copy_is_equal_and_separate_even_if_strided_or_empty():
    table = np.zeros(6, OBSERVATION)
    table["satellite"] = range(6)
    copy = copy_rows(table[::2])
    copy["satellite"] += 1
    assert (copy["satellite"].tolist(), table["satellite"].tolist()) == ([1, 3, 5], [0, 1, 2, 3, 4, 5])
    assert copy_rows(table[:0]).shape == (0,)


def test_attributes_are_the_rows_own_memory():
    filters = aligned_zeros(2, FILTER)
    fields = attributes(filters)
    assert all(getattr(type(fields), name).offset == FILTER.fields[name][1] for name in FILTER.names)
    fields.time_s, filters[0]["aligned"] = 12.5, True
    assert (filters["time_s"].tolist(), fields.aligned) == ([12.5, 0.0], True)


def test_the_filters_long_rows_start_on_cache_lines():
    for f in aligned_zeros(2, FILTER):
        rows = f["covariance"][1], f["h"], f["gain"], f["deferred_gains"][1], f["product"][1]
        assert {row.ctypes.data % 64 for row in rows} == {0}
    assert FILTER.fields["value"][1] == MATRIX_BYTES  # a snapshot copies everything from here on
