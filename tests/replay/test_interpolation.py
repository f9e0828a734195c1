"""Rows at given times, against the simulator's own truth at those times."""

import numpy as np
import pytest

from navd._bench.simulator import Scenario, truth
from navd._evaluation.accuracy import errors, gps_seconds, wrapped
from navd._model.fixes import COASTING, FIXED, FLOAT, FUSED, GNSS_ONLY, join
from navd._replay.interpolation import RowsAt
from navd._replay.progress import Span
from navd._replay.selection import Stretch
from navd._replay.times import Times, read_times
from navd_drivers._errors import UserError

SCENARIO = Scenario(duration_s=60).vary(route={"start_geodetic_deg_m": (-17, 179.999, 0), "heading_deg": 90})
FINE = truth(SCENARIO, rate_hz=100)
FINE["status"], FINE["solution"], FINE["satellites"], FINE["hpl_m"] = FUSED, FIXED, 9, 0.01


def sampled(fixes, times_gps_s, pieces=7):
    sampler = RowsAt(Times(np.array(times_gps_s), {"n": np.arange(len(times_gps_s))}, "time {}".format))
    batches = [sampler.take(piece) for piece in (fixes[:0], *np.array_split(fixes, pieces))]
    notices = sampler.notices(Span(len(fixes), *gps_seconds(fixes)[[0, -1]]), Stretch())
    which = np.concatenate([each.added["n"] for each in batches]).tolist()
    return join([each.fixes for each in batches]), which, [each.message for each in notices]


def test_a_position_is_cubic_and_crosses_the_date_line():
    rows, _, notices = sampled(FINE[::20], gps_seconds(FINE[:5980]))
    assert rows["lon_deg"][0] > 179 > -179 > rows["lon_deg"].min() >= -180
    assert errors(rows, FINE[:5980])["horizontal_m"].max() < 5e-4
    assert (rows["gps_tow_s"], notices) == (pytest.approx(FINE["gps_tow_s"][:5980], abs=1e-6, rel=0), [])


def test_a_row_has_the_worse_of_its_neighbours_and_turns_the_short_way():
    pair = FINE[:2].copy()
    pair["yaw_deg"], pair["hpl_m"], pair["sigma_yaw_deg"] = [359, 3], [2, 1], [0.1, 0.3]
    pair["status"], pair["solution"], pair["satellites"] = [COASTING, FUSED], [FIXED, FLOAT], [0, 9]
    first_s, last_s = gps_seconds(pair)
    (between, again, own), _, _ = sampled(pair, [first_s + 0.005] * 2 + [last_s], pieces=2)
    assert between[["yaw_deg", "hpl_m", "sigma_yaw_deg"]].item() == pytest.approx((1, 2, 0.3), abs=1e-3)
    assert between[["status", "solution", "satellites"]].item() == (COASTING, FLOAT, 0)
    assert again.tobytes() == between.tobytes()
    assert own[["status", "hpl_m", "yaw_deg"]].item() == (FUSED, 1, 3)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_the_bound_covers_what_is_unseen_between_a_receivers_epochs(has_velocity):
    epochs = FINE[::100].copy()
    epochs["status"], epochs["hpl_m"] = GNSS_ONLY, 1e-4
    if not has_velocity:
        epochs["vn_mps"] = epochs["ve_mps"] = epochs["vd_mps"] = np.nan
    rows, _, _ = sampled(epochs, gps_seconds(FINE[:5900]))
    error_m = errors(rows, FINE[:5900])["horizontal_m"]
    assert error_m.max() > 1e-3
    assert (error_m <= rows["hpl_m"]).all()


def test_nothing_is_extrapolated_or_drawn_across_a_gap():
    fixes = np.delete(FINE, slice(1001, 1050))
    times_gps_s = gps_seconds(FINE)[0] + np.array([-9, -2, -0.001, 0, 10, 10.2, 10.5, 61, 62])
    rows, which, (before, gap, after) = sampled(fixes, times_gps_s)
    assert which == [3, 4, 6]
    assert abs(wrapped(rows["yaw_deg"] - FINE["yaw_deg"][[0, 1000, 1050]], 360)).max() < 1e-9
    assert all(words in before for words in ("3 of the 9", "before", "time 0 (week", "to time 2 ("))
    assert all(words in gap for words in ("1 of the 9", "gap", "time 5 ("))
    assert all(words in after for words in ("2 of the 9", "after", "and time 8 ("))


CLEAN = 'photo,gps_week,gps_tow_s\n"b, 2",2400,2.5\n007,2400,1.5\n'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        "Flight 7\n\nphoto; GPS_WEEK; GPS_TOW_S;\nb, 2; 2400; 2,5;\n# a remark\n007; 2400; 1,5\n;;\n".encode(
            "utf-8-sig"
        ),
    ],
)
def test_times_read_the_same_however_they_were_saved(tmp_path, data):
    (tmp_path / "times.csv").write_bytes(data)
    times = read_times(tmp_path / "times.csv")
    assert (times.gps_s - 2400 * 604800).tolist() == [1.5, 2.5]
    assert {name: values.tolist() for name, values in times.columns.items()} == {"photo": ["007", "b, 2"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n5\n", "no header that names gps_week"),
        ("unix_s\n", "no times"),
        ("unix_s\n1.7e9\n1.7e12\n", "line 3: unix_s cannot be '1.7e12'"),
        ("unix_s\n1.7e9\nnan\n", "line 3: unix_s cannot be"),
        (CLEAN + "c,2400\n", "line 4: gps_week and gps_tow_s cannot be '2400' and ''"),
        (CLEAN + "c,2400,3,5\n", "line 4: it has 4 fields"),
    ],
)
def test_a_bad_time_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "times.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        read_times(tmp_path / "times.csv")
