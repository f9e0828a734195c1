"""The estimator's layers, and the owner of each record."""

import functools
import re

import pytest

from navd._fusion.navigator.memory import FILTER, MEMORY
from navd._fusion.navigator.modes import TRANSITIONS, Cause, Event, Mode
from tests.fusion.ownership import accesses, owners, sources

LAYERS = {
    "settings": 0,
    "kalman": 0,
    "ins": 1,
    "gnss": 2,
    "aiding": 2,
    "rtk": 3,
    "integrity": 4,
    "output": 5,
    "navigator": 6,
    "smoothing": 7,
}
SOURCES, OWNERS = sources(), owners()
ESTIMATOR = {path: text for path, text in SOURCES.items() if path.count("/") and path.startswith("_fusion/")}
del ESTIMATOR["_fusion/__init__.py"]


def part(path):
    return path.split("/")[1].removesuffix(".py")


def may_use(user, used):
    return user == used or LAYERS[used] < LAYERS[user] or used == "settings"


def is_allowed(access):
    if not access.path.startswith("_fusion/"):
        return access.record == MEMORY and not access.is_write  # it is only passed on
    if access.record in (FILTER, FILTER["rows"]):  # scratch
        return True
    if access.record == MEMORY:  # one filter is copied over the other
        return not access.is_write or access.path == "_fusion/integrity/subfilter.py"
    if access.is_write:
        return access.path.startswith(tuple(OWNERS[access.record]))
    return any(may_use(part(access.path), part(owner)) for owner in OWNERS[access.record])


def trespasses(texts):
    return sorted({(each.path, each.line) for each in accesses(texts) if not is_allowed(each)})


def test_every_part_has_a_layer_and_imports_only_from_below():
    assert {part(path) for path in ESTIMATOR} == set(LAYERS)
    for path, text in ESTIMATOR.items():
        imported = re.findall(r"^\s*(?:from|import) navd\._fusion(?:\.| import )(\w+)", text, re.MULTILINE)
        assert [each for each in imported if not may_use(part(path), each)] == [], path
        assert not re.search(r"^\s*from \.", text, re.MULTILINE), path


def test_only_its_owner_writes_a_record_and_nothing_reads_one_from_above():
    assert trespasses(SOURCES) == []


def test_the_covariance_has_one_writer():
    kalman = FILTER["kalman"]
    writers = {each.path for each in accesses(ESTIMATOR) if each.is_write and each.record == kalman}
    assert writers == {"_fusion/kalman/covariance.py"}


@functools.cache
def helpers():
    return {path: SOURCES[path] for path in ("_fusion/kalman/states.py", "_frames/vectors.py")}


@pytest.mark.parametrize(
    ("path", "planted"),
    [
        ("_fusion/gnss/x.py", "def g(f: Row): f.kalman.covariance[0, 0] += 1"),
        ("_fusion/gnss/x.py", "def g(f: Row): a, p = 1, f.kalman.covariance; row = p[0]; row[0] = a"),
        ("_fusion/gnss/x.py", "def g(k: Row): p = k.covariance; p *= 2"),
        ("_fusion/gnss/x.py", "def g(k: Row): k['covariance'] = 0"),
        ("_fusion/gnss/x.py", "def g(k: Row): k.covariance.fill(0)"),
        ("_fusion/gnss/x.py", "def g(k: Row): clear(k.covariance[3])"),
        ("_fusion/gnss/x.py", "def g(k: Row): _h(k.value)\ndef _h(x): put(x, 0, (1, 2, 3))"),
        ("_fusion/gnss/x.py", "def g(f: Row): _h(f.pose)\ndef _h(x): x.aligned = True"),
        ("_fusion/gnss/x.py", "def g(f: Row): return f.trail.age_s"),
        ("_fusion/ins/x.py", "def g(f: Row): f.rest.still = True"),
        ("_fusion/aiding/nhc.py", "def g(f: Row): f.nhc.health.failing_s = 0"),
        (
            "_fusion/rtk/x.py",
            "class C:\n def a(self, f: Row): self._x = f.imu\n def b(self): self._x.gap_s = 0",
        ),
        ("_fusion/output/x.py", "def g(m: Row): m.main = m.sub"),
        ("_engine/x.py", "def g(navigator): return navigator.memory.main.pose.time_s"),
    ],
)
def test_a_planted_trespass_is_found(path, planted):
    assert {found for found, _ in trespasses({**helpers(), path: planted})} == {path}


def test_every_mode_is_reached_and_left_and_every_cause_forgets_something():
    assert {mode for mode, _ in TRANSITIONS} == set(TRANSITIONS.values()) == set(Mode)
    assert {event for _, event in TRANSITIONS} == set(Event)
    assert all(cause.forgotten for cause in Cause)
