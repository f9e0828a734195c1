"""A second pass that knows the integers of the first, and the phases' innovations."""

import numpy as np
import pytest

from benchmarks.rtk import drives
from benchmarks.rtk.drives import twice
from navd._bench.simulator.scenario import Occlusion
from navd._fusion.rtk.carrier import Carrier
from navd._fusion.rtk.ladder import Ladder
from navd._model.fixes import FIXED
from navd_drivers._records.signals import LIGHT_SPEED_MPS
from tests.fusion.rtk.test_simulated import TOWN, Drive, on_rows

LATE = TOWN.vary(seed=1, receiver={"frequencies": 1})  # one band takes 26 s to fix


def drive(alter=None, scenario=LATE, imu=False):
    """A run, which asserts that no fix is wrong and that the bound holds. `alter` takes rows and a time."""

    def rover(epoch, time_s):
        alter(epoch.observations, time_s)
        return epoch

    return lambda: Drive(scenario, rover=rover if alter else None, imu=imu)


@pytest.fixture
def held_gps_s(monkeypatch):
    """The times at which each pass held enough integers for a fix, whatever their geometry."""
    times, update = {}, Carrier.update

    def noted(self, f, phases, *rest):
        if (rung := update(self, f, phases, *rest)) == FIXED:
            times.setdefault(self._known._is_finished, []).append(phases.link.gps_s)
        return rung

    monkeypatch.setattr(Carrier, "update", noted)
    return times


@pytest.mark.parametrize("imu", [True, False])
def test_a_late_fix_holds_from_the_start_of_its_arcs(imu, held_gps_s):
    first, second = twice(drive(imu=imu))
    assert "fixed" not in first.solutions(0, 15)
    assert min(held_gps_s[True]) - LATE.start_gps_s < 3.5
    assert second.solutions(15 if imu else 4) == {"fixed"}  # the lever arm needs a heading


def test_arcs_that_slipped_before_the_fix_have_their_own_integers():
    def slip(rows, time_s):
        """One satellite after another, unflagged, until none has kept its first integer."""
        rows["phase_cycles"] += time_s > 6.0 + rows["satellite"] % 13

    first, second = twice(drive(slip, LATE.vary(duration_s=50.0)))
    assert "fixed" not in first.solutions(0, 19)
    assert second.solutions(4, 18) == {"fixed"}


@pytest.mark.parametrize("cycles", [0.5, 5.0])
def test_an_integer_that_does_not_fit_is_left_out(cycles):
    def shift(rows, _):
        rows["phase_cycles"] += cycles * (rows["satellite"] == 11)

    _, second = twice(drive(), drive(shift))
    assert second.solutions(4) == {"fixed"}
    assert second.score.h_rms < 0.025


def test_a_fix_that_ends_in_dispute_teaches_nothing():
    def dissent(rows, time_s):
        odd = rows["satellite"] % 2 == 1
        rows["slipped"] |= odd & (round(time_s) == 31)
        rows["phase_cycles"] += odd * (time_s > 30.5) * (0.3 + 0.1 * (rows["satellite"] % 5))

    first, second = twice(drive(dissent))
    assert "fixed" in first.solutions(26, 30)
    assert "fixed" not in second.solutions(0, 20)


def test_no_integer_reaches_back_to_where_a_drift_would_not_have_shown(held_gps_s):
    def reflect(rows, time_s):
        longer_m = 0.014 * max(22.4 - time_s, 0.0) * (rows["satellite"] == 212)
        rows["phase_cycles"] += longer_m * rows["carrier_hz"] / LIGHT_SPEED_MPS

    scenario = TOWN.vary(seed=2, occlusions=(Occlusion(0, 25, 6),), receiver={"frequencies": 1})
    twice(drive(reflect, scenario, imu=True))
    assert min(held_gps_s[True]) - scenario.start_gps_s == pytest.approx(25.0, abs=0.1)


@pytest.mark.usefixtures("shared")
def test_between_towers_a_second_pass_holds_integers_at_more_epochs(held_gps_s):
    first, second = twice(lambda: drives.replay("kowloon"))
    assert len(held_gps_s[True]) >= 170
    assert set(held_gps_s[True]) > set(held_gps_s[False])
    assert (second["solution"] == FIXED).sum() > (first["solution"] == FIXED).sum()


def test_innovations_are_as_large_as_their_sigmas_say_and_a_slip_stands_out_unused(monkeypatch):
    told, init = [], Ladder.__init__

    def listening(self, *given, **named):
        init(self, *given, **named)
        self.on_phases = lambda *columns: told.append(columns)

    def slip(rows):
        rows["phase_cycles"] += (rows["satellite"] == 24) & (rows["band"] == 2)

    monkeypatch.setattr(Ladder, "__init__", listening)
    Drive(rover=on_rows(slip, 20.0))
    satellites, bands, innovations_m, sigmas_m, used = map(np.concatenate, zip(*told[12:], strict=True))
    assert 0.3 < np.std((innovations_m / sigmas_m)[used]) < 1.3
    refused = (satellites == 24) & (bands == 2) & ~used
    assert innovations_m[refused][0] == pytest.approx(0.244, abs=0.03)
