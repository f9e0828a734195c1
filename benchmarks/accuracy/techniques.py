"""What each technique is worth: the same drives without it."""

from dataclasses import fields

from benchmarks.accuracy.drives import CASES, measure
from benchmarks.accuracy.simulated import pooled_errors
from benchmarks.markdown import percent, table
from navd._bench.simulator import SCENARIOS
from navd._evaluation.accuracy import summarise
from navd._fusion.settings import Techniques

_ACRONYMS = ("tdcp", "nhc", "zupt")
_SHORT = {"duration_s": 200, "imu": {"rate_hz": 50}}
_NO_PULSE = {"time_of_day": False, "pulse": False}
_STORM = {"atmosphere_error": 1.0, "frequencies": 2, "satellites": 20}
# Troubles that the real drives happen not to have.
SIMULATED = {
    "Canyon": (SCENARIOS["canyon"].vary(**_SHORT), range(12)),
    "No pulse": (SCENARIOS["town"].vary(**_SHORT, timing=_NO_PULSE, receiver={"latency_s": 0.5}), range(4)),
    "Ionosphere": (SCENARIOS["town"].vary(**_SHORT, receiver=_STORM, street={"skyline_deg": 0.0}), range(10)),
}


def _variants():
    yield "Nothing", Techniques()
    for field in fields(Techniques):
        name = field.name.upper() if field.name in _ACRONYMS else field.name.replace("_", " ").capitalize()
        yield name, Techniques(**{field.name: False})


def _row(name, scores):
    return [
        name,
        *(f"{s.h_rms:.2f} / {s.rms_3d:.1f}" for s in scores),
        percent(min(s.within_hpl for s in scores)),
    ]


def on_real_drives():
    rows = [
        _row(name, [measure(case, techniques=each) for case in CASES.values()]) for name, each in _variants()
    ]
    return table(["Left out", *CASES, "Least within `hpl_m`"], rows)


def in_simulation():
    rows = [
        _row(name, [summarise(pooled_errors(*drive, techniques=each)) for drive in SIMULATED.values()])
        for name, each in _variants()
    ]
    return table(["Left out", *SIMULATED, "Least within `hpl_m`"], rows)
