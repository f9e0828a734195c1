import csv
import json
import math

import msgspec
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from navd import Fix
from navd._formats.fix_text import CSV_HEADER, JSON, Writer, csv_lines, json_lines
from navd._model.fixes import FIX, FUSED, STATUSES

ROW = (
    2130,
    364532.02,
    FUSED,
    35.667573994,
    -139.79,
    39.4614,
    1.25,
    -0.0001,
    math.nan,
    -1,
    0.05,
    270,
    0.5,
    0.5,
    1,
    5,
    12,
)


def test_a_csv_row():
    assert csv_lines(np.array([ROW], FIX)) == (
        b"2130,364532.020000,fused,35.667573994,-139.790000000,39.461,1.250,0.000,,"
        b"-1.000,0.050,270.000,0.500,0.500,1.000,5.000,12\n"
    )


def test_a_json_line_is_a_fix_message():
    fix = msgspec.json.decode(json_lines(np.array([ROW], FIX)), type=Fix)
    assert (fix.gps_week, fix.status, fix.lon_deg, fix.vd_mps, fix.satellites) == (
        2130,
        "fused",
        -139.79,
        None,
        12,
    )


def test_yaw_never_rounds_up_to_360():
    fixes = np.array([ROW], FIX)
    fixes["yaw_deg"] = 359.9999
    assert json.loads(json_lines(fixes))["yaw_deg"] == 0


def test_empty_and_strided_tables():
    fixes = np.array([ROW] * 4, FIX)
    assert csv_lines(fixes[:0]) == b""
    assert csv_lines(fixes[::2]) == csv_lines(fixes[:2])


def test_a_writer_grows_and_leaves_earlier_results_alone():
    fixes, writer = np.array([ROW] * 5, FIX), Writer(JSON)
    fixes["satellites"] = range(8, 13)
    results = [writer.lines(part) for part in (fixes[:1], fixes[1:4], fixes[4:])]
    assert b"".join(results) == json_lines(fixes)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.floats() | st.floats(-1e3, 1e3), min_size=len(FIX), max_size=len(FIX)),
    st.sampled_from(STATUSES),
)
def test_both_forms_hold_the_same_value_or_none(values, status):
    fixes = np.array([tuple(values)], FIX)
    fixes["status"] = STATUSES.index(status)
    message = json.loads(json_lines(fixes), parse_float=str, parse_int=str)
    (row,) = csv.DictReader((CSV_HEADER + csv_lines(fixes)).decode().splitlines())
    assert message.pop("class") == "FIX"
    assert row == {name: text or "" for name, text in message.items()}
    assert row.pop("status") == status
    for name, text in row.items():
        value = fixes[name][0]
        if not text:
            assert not abs(value) < 1e9
        elif name != "yaw_deg":
            half_digit = 0.5001 * 10.0 ** -len(text.partition(".")[2])
            assert math.isclose(float(text), value, abs_tol=half_digit, rel_tol=1e-12)
