import csv
import json
import math

import msgspec
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from navd import Fix
from navd._formats.fix_text import JSON, Writer, csv_header, csv_lines, json_lines
from navd._model.fixes import FIX, FLOAT, FUSED, SOLUTIONS, STATUSES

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
    6,
    FLOAT,
    1.5,
    1604538914.02,
    *[0.25] * 15,
    -1e-5,
    *[-0.5] * 4,
    3,
)


def test_a_csv_row():
    assert csv_lines(np.array([ROW], FIX)) == (
        b"2130,364532.020000,fused,35.667573994,-139.790000000,39.461,1.250,0.000,,"
        b"-1.000,0.050,270.000,0.500,0.500,1.000,5.000,12,6.000,float,1.500\n"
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


def test_full_detail_follows_the_basic_keys_and_reaches_the_client():
    fixes = np.array([ROW], FIX)
    basic, full = (json.loads(json_lines(fixes, detail)) for detail in ("basic", "full"))
    assert list(basic)[-4:] == ["satellites", "vpl_m", "solution", "correction_age_s"]
    assert list(full)[: len(basic) + 1] == [*basic, "unix_s"]
    assert csv_header("full").decode().strip().split(",") == list(full)[1:]
    fix = msgspec.json.decode(json_lines(fixes, "full"), type=Fix)
    assert (fix.solution, fix.unix_s, fix.cov_ed_m2) == ("float", 1604538914.02, -1e-5)
    assert json_lines(fixes, "full").endswith(b'"odom_yaw_deg":-0.500,"resets":3}\n')


def test_yaw_never_rounds_up_to_360():
    fixes = np.array([ROW], FIX)
    fixes["yaw_deg"] = 359.9999
    assert json.loads(json_lines(fixes))["yaw_deg"] == 0


def test_empty_and_strided_tables():
    fixes = np.array([ROW] * 4, FIX)
    assert csv_lines(fixes[:0]) == b""
    assert csv_lines(fixes[::2]) == csv_lines(fixes[:2])


def test_a_table_with_its_fields_in_another_order_gives_the_same_text():
    reordered = np.array([tuple(ROW)[::-1]], FIX.descr[::-1])
    assert csv_lines(reordered) == csv_lines(np.array([ROW], FIX))


def test_a_writer_grows_and_leaves_earlier_results_alone():
    fixes, writer = np.array([ROW] * 5, FIX), Writer(JSON)
    fixes["satellites"] = range(8, 13)
    results = [writer.lines(part) for part in (fixes[:1], fixes[1:4], fixes[4:])]
    assert b"".join(results) == json_lines(fixes)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.floats() | st.floats(-1e3, 1e3), min_size=len(FIX), max_size=len(FIX)),
    st.sampled_from(STATUSES),
    st.sampled_from(SOLUTIONS),
)
def test_both_forms_hold_the_same_value_or_none(values, status, solution):
    fixes = np.array([tuple(values)], FIX)
    fixes["status"], fixes["solution"] = STATUSES.index(status), SOLUTIONS.index(solution)
    message = json.loads(json_lines(fixes, "full"), parse_float=str, parse_int=str)
    (row,) = csv.DictReader((csv_header("full") + csv_lines(fixes, "full")).decode().splitlines())
    assert message.pop("class") == "FIX"
    assert row == {name: text or "" for name, text in message.items()}
    assert (row.pop("status"), row.pop("solution")) == (status, solution)
    for name, text in row.items():
        value = fixes[name][0]
        if not text:
            assert not abs(value) < 1e9
        elif name != "yaw_deg":
            half_digit = 0.5001 * 10.0 ** -len(text.partition(".")[2])
            assert math.isclose(float(text), value, abs_tol=half_digit, rel_tol=1e-12)
