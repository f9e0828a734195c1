"""The quick way into a kernel reads each field by its name, whatever the table's layout."""

import numpy as np
import pytest

from _navd_kernels.direct import direct
from _navd_kernels.kernel import kernel

PAIR = np.dtype([("x", "f8"), ("y", "f8")])
ROW = np.dtype([("a", "f8"), ("b", "f8"), ("pair", PAIR), ("sum", "f8")])
OTHER_LAYOUTS = {
    "the same": ROW,
    "an equal one": np.dtype(ROW.descr),
    "reordered": np.dtype([("sum", "f8"), ("pair", PAIR), ("b", "f8"), ("a", "f8")]),
    "reordered within": np.dtype(
        [("a", "f8"), ("b", "f8"), ("pair", [("y", "f8"), ("x", "f8")]), ("sum", "f8")]
    ),
    "byte-swapped": ROW.newbyteorder(),
}


@kernel
def _add_row(row):
    row.sum = 1000 * row.a + 100 * row.b + 10 * row.pair.x + row.pair.y
    return row.sum


@kernel
def _add_table(rows):
    total = 0.0
    for index in range(len(rows)):
        total += _add_row(rows[index])
    return total


@pytest.fixture(scope="module")
def add_table():
    return direct(_add_table, np.zeros(2, ROW))


def table(dtype, count=2):
    rows = np.zeros(count, dtype)
    rows["a"], rows["b"], rows["pair"]["x"], rows["pair"]["y"] = 1, 2, 3, range(count)
    return rows


@pytest.mark.parametrize("dtype", OTHER_LAYOUTS.values(), ids=OTHER_LAYOUTS)
def test_a_table_is_read_and_written_by_name(add_table, dtype):
    rows = table(dtype)
    assert add_table(rows) == 1230 + 1231
    assert rows["sum"].tolist() == [1230, 1231]


@pytest.mark.parametrize("dtype", OTHER_LAYOUTS.values(), ids=OTHER_LAYOUTS)
def test_a_row_is_read_and_written_by_name(dtype):
    rows = table(dtype)
    assert direct(_add_row, np.zeros(1, ROW)[0])(rows[1]) == 1231
    assert rows["sum"].tolist() == [0, 1231]


def test_a_stride_is_kept_to_each_time(add_table):
    rows = table(ROW, 4)
    strided = rows[::2]
    assert [add_table(strided), add_table(strided)] == [1230 + 1232] * 2
    assert rows["sum"].tolist() == [1230, 0, 1232, 0]


def test_a_table_of_the_examples_layout_is_not_copied(monkeypatch):
    monkeypatch.setattr("_navd_kernels.direct.call_with_layouts", None)
    assert direct(_add_table, np.zeros(2, ROW))(table(ROW)) == 1230 + 1231


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (np.zeros((2, 2), ROW), "2 dimensions"),
        (np.zeros(2, [("c", "f8"), *ROW.descr[1:]]), "fields: a, c"),
        (np.zeros(2, [("a", "i8"), *ROW.descr[1:]]), "field a holds int64"),
        (np.zeros(2, [("a", "f4", 2), *ROW.descr[1:]]), "field a has the shape"),
        (np.zeros(2, "V40"), "fields: a, b, pair, sum"),
    ],
)
def test_rows_that_only_have_the_right_size_are_refused(add_table, rows, complaint):
    assert rows.itemsize == ROW.itemsize
    with pytest.raises(TypeError, match=complaint):
        add_table(rows)
