"""The ladder on simulated drives, whose truth is exact."""

import copy
import dataclasses
import functools
import math
import re

import numpy as np
import pytest

from benchmarks.rtk.drives import slipper
from benchmarks.rtk.scoring import score, seconds_to_fix
from navd._bench import simulator
from navd._bench.simulator import BaseModel
from navd._bench.simulator.constellation import _continued
from navd._bench.simulator.scenario import Occlusion
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import SOLUTIONS, join
from navd._model.sources import Port
from navd_drivers._records import BaseStation, Epoch, KeplerEphemeris
from navd_drivers._records.signals import LIGHT_SPEED_MPS
from tests.fusion.rigs import configured

TOWN = simulator.SCENARIOS["town"].vary(
    duration_s=40.0,
    route={"parked_s": 6.0},
    imu={"rate_hz": 50.0},
    receiver={"frequencies": 2, "satellites": 20},
    base=BaseModel(receiver=dataclasses.replace(BaseModel().receiver, satellites=40)),
)
OTHER = dataclasses.replace(TOWN.base, number=2, offset_ned_m=(-2000.0, 500.0, 10.0))


@functools.cache
def arrivals(scenario):
    return list(simulator.records(scenario, 0.5))


class Drive:
    """`rover` and `base` take a record and its time, and return the record, or None to lose it."""

    def __init__(self, scenario=TOWN, rover=None, base=None, imu=True, stream=None, **sections):
        self.engine, self.messages, tables = Engine(configured(scenario, **sections)), {}, []
        for time_s, port, record in stream or arrivals(scenario):
            alter = {Port.GNSS: rover if isinstance(record, Epoch) else None, Port.CORRECTIONS: base}.get(
                port
            )
            if (record := alter(copy.deepcopy(record), time_s) if alter else record) is None:
                continue
            if port == Port.CORRECTIONS:
                self.engine.accept_base([record], time_s)
            elif imu or port == Port.GNSS:
                tables.append(self.engine.accept([record], time_s))
                self.messages |= {notice.code: notice.message for notice in self.engine.take_notices()}
        self.codes = set(self.messages)
        self.fixes, self._zero_gps_s = join(tables), scenario.start_gps_s
        self.score = score(self.fixes, simulator.truth(scenario)[:-15])
        assert (self.score.wrong_fixes, self.score.within_hpl) == (0, 1.0)

    def between(self, start_s, end_s):
        time_s = gps_seconds(self.fixes) - self._zero_gps_s
        return self.fixes[(start_s <= time_s) & (time_s < end_s)]

    def solutions(self, start_s=10.0, end_s=math.inf):
        return {SOLUTIONS[int(each)] for each in self.between(start_s, end_s)["solution"]}

    def wait_s(self, from_s):
        return seconds_to_fix(self.fixes, self._zero_gps_s + from_s)


def on_rows(alter, start_s=0.0):
    def altered(record, time_s):
        if isinstance(record, Epoch) and time_s >= start_s:
            alter(record.observations)
        return record

    return altered


def moved(by_m, approximate=False):
    def altered(record, _):
        if isinstance(record, BaseStation):
            return BaseStation(
                record.number, tuple(np.add(record.antenna_ecef_m, by_m).tolist()), approximate
            )
        return record

    return altered


@pytest.mark.parametrize("imu", [True, False])
def test_it_is_fixed_to_centimetres_with_a_bound_under_half_a_metre(imu):
    drive = Drive(imu=imu)
    assert drive.score.h_rms < 0.03
    assert drive.score.fixed > 0.9
    assert drive.between(15, 39)["hpl_m"].max() < 0.5
    assert 0.0 <= drive.fixes["correction_age_s"][-1] < 3.5
    assert not drive.codes


def test_ranges_alone_reach_differential_and_beat_no_base():
    no_phase = on_rows(lambda rows: rows["phase_cycles"].fill(math.nan))
    corrected, alone = Drive(rover=no_phase), Drive(rover=no_phase, base=lambda *_: None)
    assert (corrected.solutions(), alone.solutions()) == ({"differential"}, {"single"})
    assert corrected.score.h_rms < alone.score.h_rms
    assert np.isnan(alone.fixes["correction_age_s"]).all()


@pytest.mark.parametrize("imu", [True, False])
def test_it_is_fixed_again_within_three_epochs_of_an_outage(imu):
    assert Drive(TOWN.vary(occlusions=(Occlusion(25, 5),)), imu=imu).wait_s(30.1) < 3.0


def test_three_satellites_hold_the_position_with_the_imu():
    drive = Drive(TOWN.vary(occlusions=(Occlusion(22, 18, 3),)))
    assert drive.solutions(25) == {"float"}
    assert drive.score.h_rms < 0.1


@pytest.mark.parametrize("imu", [True, False])
@pytest.mark.parametrize("side", ["rover", "base"])
def test_slips_that_are_not_flagged_are_found(imu, side):
    assert Drive(imu=imu, **{side: on_rows(slipper(1, 0.04))}).score.fixed > 0.7


def test_a_half_cycle_in_doubt_or_another_code_is_not_fixed_with_the_rest():
    def alter(rows):
        odd, second = rows["satellite"] % 2 == 1, rows["band"] > 1
        rows["half_cycle"] = odd & ~second
        rows["code"] = np.where(odd & second, ord("W"), ord("L"))
        rows["phase_cycles"] += odd * np.where(second, 0.25, 0.5)

    assert Drive(rover=on_rows(alter)).solutions(30) == {"fixed"}


@pytest.mark.parametrize("arm_m", [(0.0, 0.0, 0.0), (1.8, -1.0, -1.1)])
def test_a_guessed_lever_arm_warns_and_gives_no_wrong_fix(arm_m):
    scenario = TOWN.vary(duration_s=70.0)
    drive = Drive(scenario, vehicle={"antenna_lever_arm_m": arm_m})
    assert drive.codes == {"imu_lever_arm"}
    assert drive.score.fixed > 0.8


def test_another_output_point_is_fixed_too():
    antenna_m = configured(TOWN).vehicle.antenna_lever_arm_m  # so that the truth serves
    assert Drive(vehicle={"output_lever_arm_m": antenna_m}).score.fixed > 0.9


def test_a_late_base_warns_and_is_still_used():
    stream = sorted(
        (
            (time_s + 9.0 * (port == Port.CORRECTIONS), port, record)
            for time_s, port, record in arrivals(TOWN)
        ),
        key=lambda arrival: arrival[0],
    )
    drive = Drive(stream=stream)
    assert drive.codes == {"corrections_stale"}
    assert "fixed" in drive.solutions(20)
    assert drive.between(20, 39)["correction_age_s"].min() > 10.0


def test_a_lost_base_wears_off_without_a_jump():
    drive = Drive(TOWN.vary(duration_s=70.0), base=lambda record, time_s: record if time_s < 20 else None)
    assert "corrections_stale" in drive.codes
    assert drive.solutions(61) == {"single"}
    assert drive.score.h_rms < 0.2
    assert drive.fixes["hpl_m"][-1] > 1.0


@pytest.mark.parametrize(
    ("alter", "best"),
    [
        (moved((1.0, 0.5, 0.5), approximate=True), "fixed"),
        (moved((4.5, 0, 0)), "float"),
        (moved((0, 0, 40)), "single"),
    ],
)
def test_a_misplaced_base_warns_and_the_bound_holds(alter, best, monkeypatch):
    if best == "fixed":  # in the base's frame, which the bound covers
        monkeypatch.setattr("benchmarks.rtk.scoring.WRONG_FIX_M", 2.0)
    drive = Drive(base=alter, imu=False)
    assert drive.codes == {"corrections_base_position"}
    assert drive.solutions() == {best}
    verdicts = {each.source: each.verdict for each in drive.engine.status().health}
    assert verdicts["corrections"] == {"fixed": "used", "float": "deweighted", "single": "dropped"}[best]


def test_a_misplaced_base_that_is_lost_leaves_no_error_beyond_the_bound():
    misplace = moved((4.5, 0, 0))
    drive = Drive(
        TOWN.vary(duration_s=260.0),
        base=lambda record, time_s: misplace(record, time_s) if time_s < 30 else None,
    )
    assert drive.score.within_hpl == 1


def handed_over(first, second, at_s, alter=lambda record: record):
    before = [each for each in arrivals(TOWN.vary(base=first)) if each[0] < at_s]
    return before + [
        (time_s, port, alter(record) if port == Port.CORRECTIONS else record)
        for time_s, port, record in arrivals(TOWN.vary(base=second))
        if time_s >= at_s
    ]


def test_another_station_takes_over_once_its_position_is_known():
    drive = Drive(stream=handed_over(TOWN.base, OTHER, 18.5))
    assert drive.codes == {"corrections_base_changed"}
    assert drive.solutions(30) == {"fixed"}


@pytest.mark.parametrize("north_m", [1.0, 3000.0])
def test_an_antenna_that_moves_unannounced_is_noticed(north_m):
    north, east, down = TOWN.base.offset_ned_m
    there = dataclasses.replace(TOWN.base, offset_ned_m=(north + north_m, east, down))
    stream = handed_over(TOWN.base, there, 18.5, lambda record: record if isinstance(record, Epoch) else None)
    drive = Drive(stream=stream)
    assert "corrections_base_position" in drive.codes
    assert "fixed" not in drive.solutions(21)


def test_a_far_base_warns():
    drive = Drive(TOWN.vary(base=dataclasses.replace(TOWN.base, offset_ned_m=(80e3, 0.0, 500.0))), imu=False)
    assert drive.codes == {"corrections_far"}


def test_a_base_with_no_position_or_no_common_signal_warns():
    unplaced = Drive(base=lambda record, _: record if isinstance(record, Epoch) else None, imu=False)
    assert (unplaced.codes, unplaced.solutions()) == ({"corrections_no_position"}, {"single"})
    unlike = Drive(base=on_rows(lambda rows: rows["band"].fill(4)), imu=False)
    assert (unlike.codes, unlike.solutions()) == ({"corrections_unmatched"}, {"single"})


@pytest.mark.parametrize(
    ("field", "size"),
    [
        ("range_m", 30.0),
        ("range_m", 1e9),
        ("phase_cycles", 30.0),
        ("phase_cycles", 1e9),
        ("carrier_hz", math.nan),
    ],
)
def test_rubbish_from_the_base_gives_no_wrong_position(field, size):
    random = np.random.default_rng(0)

    def spoil(rows):
        rows[field] += size * random.normal(size=len(rows))

    assert Drive(base=on_rows(spoil, 18.0), imu=False).score.h_rms < 1.0


def test_a_new_ephemeris_does_not_break_the_fix():
    """The base's epoch is older than the rover's, so for a moment each would choose its own issue."""
    scenario, stream = TOWN.vary(receiver={"systems": ("gps", "beidou")}), []
    for time_s, port, record in arrivals(scenario):
        stream.append((time_s, port, record))
        if isinstance(record, KeplerEphemeris):  # another, 1.5 m apart, which is as near at 22.5 s
            other = _continued(record, 2.0 * (scenario.start_gps_s + 22.5 - record.toe_gps_s))
            other = dataclasses.replace(other, af0_s=other.af0_s + 5e-9 * (record.satellite % 3 - 1))
            stream.append((time_s, port, other))
    assert Drive(scenario, stream=stream, imu=False).solutions(15) == {"fixed"}


@pytest.mark.parametrize("renumbered", [False, True])
def test_an_antenna_that_is_given_another_position_is_not_trusted_in_either(renumbered):
    step = moved((0.7, 0.0, 0.0))

    def alter(record, time_s):
        if time_s < 18.5:
            return record
        field = "station" if isinstance(record, Epoch) else "number"
        return dataclasses.replace(step(record, time_s), **({field: 77} if renumbered else {}))

    drive = Drive(base=alter, imu=False)
    assert drive.codes == {"corrections_base_changed", "corrections_base_position"}
    assert drive.solutions(28) == {"float"}


def test_a_refuted_position_that_is_put_right_is_trusted():
    wrong = moved((0, 0, 40))
    drive = Drive(base=lambda record, time_s: wrong(record, time_s) if time_s < 15 else record, imu=False)
    assert drive.solutions(30) == {"fixed"}


@pytest.mark.parametrize(
    ("span_s", "codes", "solution"), [((20, 21), set(), "fixed"), ((8, 99), {"corrections_ranges"}, "single")]
)
def test_a_misdated_base_is_not_called_misplaced(span_s, codes, solution):
    def alter(record, time_s):
        misdated = isinstance(record, Epoch) and span_s[0] <= time_s < span_s[1]
        return dataclasses.replace(record, gps_s=record.gps_s + 1.0) if misdated else record

    drive = Drive(TOWN.vary(duration_s=70.0), base=alter, imu=False)
    assert (drive.codes, drive.solutions(50)) == (codes, {solution})


def test_a_base_logged_every_thirty_seconds_is_not_overdue():
    def thinned(record, _):
        is_kept = not isinstance(record, Epoch) or round(record.gps_s - TOWN.start_gps_s) % 30 == 2
        return record if is_kept else None

    drive = Drive(base=thinned, imu=False)
    assert not drive.codes
    assert "single" not in drive.solutions()


def said_m(drive):
    return float(re.search(r"by ([\d.]+) m", drive.messages["corrections_base_position"])[1])


def knocked(by_ned_m, at_s, over_s=1e-3, every_s=1, loses_lock=False):
    """Alters a base's records, as if its antenna moved. Its signals change in proportion to the move."""
    there = dataclasses.replace(TOWN.base, offset_ned_m=tuple(np.add(TOWN.base.offset_ned_m, by_ned_m)))
    epochs = [each for _, port, each in arrivals(TOWN.vary(base=there)) if port == Port.CORRECTIONS]
    moved_rows = {round(each.gps_s): each.observations for each in epochs if isinstance(each, Epoch)}

    def altered(record, _):
        if not isinstance(record, Epoch):
            return record
        time_s, rows = round(record.gps_s - TOWN.start_gps_s), record.observations
        share = min(max((time_s - at_s + 1e-3) / over_s, 0.0), 1.0)
        for field in ("range_m", "phase_cycles"):
            rows[field] += share * (moved_rows[round(record.gps_s)][field] - rows[field])
        rows["slipped"] |= loses_lock and time_s == at_s
        return None if time_s % every_s != 1 % every_s else record

    return altered


@pytest.mark.parametrize(
    "how", [{"every_s": 5}, {"every_s": 10}, {"over_s": 10.0}, {"loses_lock": True}], ids=str
)
def test_a_knock_is_measured_however_slow_the_base_or_the_knock_and_through_a_loss_of_lock(how):
    drive = Drive(base=knocked((0.0, 0.4, 0.0), 21, **how), imu=False)
    assert "fixed" in drive.solutions(10, 20)
    assert drive.solutions(30) == {"float"}
    assert said_m(drive) == pytest.approx(0.1 if "over_s" in how else 0.4, abs=0.11)


def test_a_base_that_only_loses_lock_is_trusted():
    def alter(record, time_s):
        if isinstance(record, Epoch):
            record.observations["slipped"] |= round(time_s) == 22
        return record

    drive = Drive(base=alter, imu=False)
    assert (drive.codes, drive.solutions(28)) == (set(), {"fixed"})


@pytest.mark.parametrize(("error_m", "imu"), [((0.9, -0.6, 0.4), True), ((0.3, 0.0, -0.3), False)])
def test_a_station_that_disagrees_with_the_last_is_not_trusted(error_m, imu):
    misplace = moved(error_m)
    drive = Drive(stream=handed_over(TOWN.base, OTHER, 18.5, lambda each: misplace(each, 0)), imu=imu)
    assert "disagree" in drive.messages["corrections_base_position"]
    assert said_m(drive) == pytest.approx(math.hypot(*error_m), abs=0.11)
    assert drive.solutions(30) == {"float"}


def test_a_station_is_trusted_if_the_last_was_out_by_as_much_as_they_disagree():
    knock = knocked((0.0, 0.4, 0.0), 12)
    stream = handed_over(TOWN.base, OTHER, 18.5)
    drive = Drive(stream=stream, base=lambda each, time_s: knock(each, time_s) if time_s < 18.5 else each)
    assert (drive.solutions(15, 18), drive.solutions(32)) == ({"float"}, {"fixed"})


@pytest.mark.parametrize(
    "late_s",
    [
        lambda _: 0.2e-3,
        lambda _: -0.45e-3,
        lambda time_s: 0.5e-3 if time_s < 19.5 else -0.5e-3,
        lambda time_s: 8e-6 * max(time_s - 5.0, 0.0),
    ],
    ids=["late", "early", "rounded the other way", "drifting"],
)
def test_an_error_in_the_bases_time_tags_is_taken_out(late_s):
    def alter(record, time_s):
        if isinstance(record, Epoch):
            rows = record.observations
            rows["phase_cycles"] -= rows["doppler_hz"] * late_s(time_s)
            rows["range_m"] -= rows["doppler_hz"] * late_s(time_s) * LIGHT_SPEED_MPS / rows["carrier_hz"]
        return record

    drive = Drive(base=alter, imu=False)
    late = score(drive.fixes, simulator.truth(TOWN)[-170:-15])
    assert (drive.codes, late.fixed) == (set(), 1.0)
    assert late.h_rms < 0.025
