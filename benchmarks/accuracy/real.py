"""The tables for the real drives."""

import numpy as np

from benchmarks.accuracy.drives import CASES, measure
from benchmarks.faults import recording
from benchmarks.markdown import percent, table
from navd._evaluation.accuracy import score

MODES = ("kf", "akf", "robust")
OTHER_DRIVES = {"Stuttgart, a phone": "stuttgart", "Riverside": "riverside", "I-280": "i280"}
STARTS_S = (37, 95, 150, 215, 275, 330, 400, 470, 520, 610)
OUTAGES_S = range(180, 720, 45)


def headline():
    runs = {name: measure(case) for name, case in CASES.items()}
    runs["Tokyo, tunnels, with wheel speed"] = measure(CASES["Tokyo, tunnels"], odometer=True)
    return _full_table(runs)


def other_drives():
    return _full_table({name: measure_other(name) for name in OTHER_DRIVES})


def _full_table(scores):
    head = ["Drive", "Horizontal RMS", "Worst", "3D RMS", "Heading RMS (°)", "Median `hpl_m`", "Within it"]
    rows = [
        [
            *(name, s.h_rms, s.h_max, s.rms_3d, s.yaw_rms_deg, s.hpl_p50, percent(s.within_hpl)),
            *(s.vpl_p50, percent(s.within_vpl), s.error_over_sigma, percent(s.available)),
        ]
        for name, s in scores.items()
    ]
    return table([*head, "Median `vpl_m`", "Within it", "Error / σ", "Available"], rows)


def run_other(name, mode="robust"):
    drive = recording.cut(OTHER_DRIVES[name])
    drive.configure("filter", mode=mode)
    drive.configure("vehicle", odometer="odometer" in recording.REAL_DRIVES[OTHER_DRIVES[name]].has)
    return drive.navigate().fixes, drive.truth


def measure_other(name, mode="robust"):
    return score(*run_other(name, mode))


def summary():
    """For the README."""
    runs = {name: (measure(case, mode="akf"), measure(case)) for name, case in CASES.items()}
    runs |= {name: (measure_other(name, "akf"), measure_other(name)) for name in OTHER_DRIVES}
    rows = [
        [name, f"{ours.h_rms:.1f}", f"{ours.h_max:.1f}", percent(ours.within_hpl), f"{paper.h_rms:.1f}"]
        for name, (paper, ours) in runs.items()
    ]
    return table(
        ["Drive", "RMS", "Worst", "Within its bound", "RMS of the published filter that it builds on"], rows
    )


def modes():
    rows = []
    for name, case in CASES.items():
        scores = [measure(case, mode=mode) for mode in MODES]
        cells = [f"{s.h_rms:.1f} / {s.rms_3d:.1f} ({percent(s.within_hpl)})" for s in scores]
        rows.append([name, *cells, f"{1 - scores[1].rms_3d / scores[0].rms_3d:.0%}"])
    return table(["Drive", *(f"`{mode}`" for mode in MODES), "`akf`'s gain in 3D"], rows)


def _spread(values):
    return " / ".join(f"{value:.1f}" for value in np.percentile(values, [0, 50, 100]))


def starts():
    rows = []
    for name, case in CASES.items():
        scores = [measure(case, start_s=start_s) for start_s in STARTS_S]
        honesty = percent(min(s.within_hpl for s in scores)), max(s.error_over_sigma for s in scores)
        rows.append([name, _spread([s.h_rms for s in scores]), max(s.h_max for s in scores), *honesty])
    head = ["Drive", "Horizontal RMS: best / median / worst", "Worst moment"]
    return table([*head, "Least within `hpl_m`", "Greatest error / σ"], rows)


def constellations():
    rows = []
    for name, case in CASES.items():
        for system in case.droppable:
            s = measure(case, without=system.lower())
            rows.append([name, system, s.h_rms, s.rms_3d, percent(s.within_hpl), percent(s.available)])
    return table(["Drive", "Without", "Horizontal RMS", "3D RMS", "Within `hpl_m`", "Available"], rows)


def outages():
    rows = []
    for name in ("Tokyo", "Hong Kong M8T"):
        scores = [measure(CASES[name], outage=(start_s, 60)) for start_s in OUTAGES_S]
        scores = [s for s in scores if s.epochs]
        rows.append(
            [
                name,
                len(scores),
                _spread([s.h_max for s in scores]),
                percent(min(s.within_hpl for s in scores)),
            ]
        )
    return table(["Drive", "Outages", "Worst error: best / median / worst", "Least within `hpl_m`"], rows)
