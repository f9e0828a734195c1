import math
from dataclasses import fields, replace

import numpy as np
import pytest

from navd._bench.simulator.constellation import Constellation
from navd._satellites.ephemerides import ISSUES, Ephemerides, choose
from navd_drivers._records import OBSERVATION, Epoch, Ionosphere, LeapSeconds
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import System, satellite_id
from tests import rtklib

TOE_GPS_S = from_week(2400, 7200)
G05, R05, E05 = (satellite_id(system, 5) for system in (System.GPS, System.GLONASS, System.GALILEO))
IONOSPHERE = Ionosphere((1e-8, 0, 0, 0), (9e4, 0, 0, 0))


@pytest.fixture(scope="module")
def issue():
    current = Constellation(0, TOE_GPS_S).current

    def make(satellite, after_s=0.0, **changes):
        times = {"toe_gps_s": TOE_GPS_S + after_s} | (
            {} if satellite == R05 else {"toc_gps_s": TOE_GPS_S + after_s}
        )
        return replace(current[satellite], **times | changes)

    return make


def holding(*records):
    ephemerides = Ephemerides()
    assert all(ephemerides.add(record) for record in records)
    return ephemerides


def chosen(ephemerides, satellite, after_s):
    column, healthy = choose(ephemerides.orbits, satellite, TOE_GPS_S + after_s)
    return None if column < 0 else (ephemerides.orbits[satellite, column]["toe_gps_s"] - TOE_GPS_S, healthy)


def test_no_real_ephemeris_is_refused(shared):
    records = [ours for _, ours in rtklib.read_navigation(shared / "drives/hongkong/nav.rnx")]
    assert holding(*records).count(from_week(2158, 96000)) > 50


@pytest.mark.parametrize("order", [1, -1])
def test_a_days_file_read_whole_gives_the_nearest_issue(issue, order):
    ephemerides = holding(*[issue(G05, 7200 * number) for number in range(12)][::order])
    assert chosen(ephemerides, G05, 100) == (0, True)
    assert chosen(ephemerides, G05, 40000) == (43200, True)


def test_galileo_prefers_an_issue_that_has_begun(issue):
    assert chosen(holding(issue(E05), issue(E05, 600)), E05, 590) == (0, True)


@pytest.mark.parametrize(("satellite", "life_s"), [(G05, 7260), (R05, 1800), (E05, 10800)])
def test_an_ephemeris_expires(issue, satellite, life_s):
    ephemerides = holding(issue(satellite))
    assert [ephemerides.count(TOE_GPS_S + after_s) for after_s in (life_s, life_s + 1, -86400)] == [1, 0, 0]


def test_a_health_warning_takes_effect_as_soon_as_it_is_broadcast(issue):
    ephemerides = holding(issue(G05), issue(G05, 7200, healthy=False))
    assert chosen(ephemerides, G05, -1000) == (0, True)
    assert chosen(ephemerides, G05, 10) == (0, False)
    ephemerides.add(issue(G05, 7200))
    assert chosen(ephemerides, G05, 10) == (0, True)


def test_missing_ephemerides_are_wanted_before_stale_ones(issue):
    observations = np.zeros(4, OBSERVATION)
    observations["satellite"] = G05, R05, E05, E05
    ephemerides, epoch = holding(issue(G05), issue(R05)), Epoch(TOE_GPS_S + 300, observations)
    assert ephemerides.wanted(epoch) == [E05, G05]
    ephemerides.add(issue(G05, 7200))
    assert ephemerides.wanted(epoch) == [E05]


def test_a_long_run_keeps_the_newest_issues_and_hands_on_only_a_few(issue):
    issues = [issue(E05, 600 * number) for number in range(ISSUES + 30)]
    ephemerides = holding(*issues, IONOSPHERE, LeapSeconds(18))
    assert chosen(ephemerides, E05, 0) is None
    assert chosen(ephemerides, E05, 600 * len(issues)) == (600 * (len(issues) - 1), True)
    assert ephemerides.records() == [*issues[-2:], IONOSPHERE, LeapSeconds(18)]


@pytest.mark.parametrize("absurd", [math.nan, math.inf, -1e30])
@pytest.mark.parametrize("satellite", [G05, R05])
def test_an_absurd_value_in_any_field_is_refused(issue, satellite, absurd):
    ephemerides, good = Ephemerides(), issue(satellite)
    for field in fields(good):
        value = getattr(good, field.name)
        if isinstance(value, float | tuple):
            bad = (absurd, *value[1:]) if isinstance(value, tuple) else absurd
            assert not ephemerides.add(replace(good, **{field.name: bad})), field.name
    assert ephemerides.records() == []


def test_other_absurd_broadcasts_are_refused(issue):
    ephemerides = Ephemerides()
    for satellite in (-1, 0, 40, R05, 10**6):
        assert not ephemerides.add(replace(issue(G05), satellite=satellite))
    assert not ephemerides.add(LeapSeconds(0))
    assert not ephemerides.add(replace(IONOSPHERE, alpha=(1.0, 0, 0, 0)))
    assert not ephemerides.add(Ionosphere((0, 0, 0, 0), (0, 0, 0, 0)))


def test_a_count_of_leap_seconds_that_is_news_must_come_twice():
    assert holding(*map(LeapSeconds, (18, 40))).leap_seconds == 18
    assert holding(LeapSeconds(40)).leap_seconds is None
    assert holding(*map(LeapSeconds, (18, 19, 19))).leap_seconds == 19
    restored = Ephemerides()
    restored.restore([LeapSeconds(19)])
    assert restored.leap_seconds == 19
