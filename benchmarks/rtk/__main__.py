import gc
import resource
import shutil
import subprocess
import sys
import time

import numpy as np

from benchmarks.accuracy.drives import DRIVES
from benchmarks.accuracy.unscored import coverage
from benchmarks.markdown import fill, percent, table
from benchmarks.rtk import drives
from benchmarks.rtk.scoring import score, seconds_to_fix
from navd._bench import simulator
from navd._bench.simulator.scenario import Occlusion
from navd._bench.trial import BURST_S, run_trial
from navd._formats.fix_text import csv_lines
from navd._model.fixes import FIX, FIXED
from navd._model.sources import Port

_ALL_SYSTEMS, _ALL_BUT_GLONASS = 61, 57  # RTKLIB's `navsys`. GLONASS makes it worse
_SEEDS = range(4)
_OUTAGE_ENDS_S = range(95, 295, 25)


def _rnx2rtkp(name, bands=2, systems=_ALL_BUT_GLONASS):
    """Its fixes, and its processor time. Forward, kinematic, and with continuous resolution."""
    files, before = drives.files_of(name), resource.getrusage(resource.RUSAGE_CHILDREN)
    options = "-k", "/dev/stdin", "-p", 2, "-f", bands, "-r", *drives.BASES_ECEF_M[name]
    command = ["rnx2rtkp", *map(str, (*options, files.rover, files.base, files.navigation))]
    settings = f"pos1-navsys={systems}\nout-timeform=tow\n"
    done = subprocess.run(command, input=settings, capture_output=True, text=True, check=True)
    lines = done.stdout.splitlines()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    rows = np.array([line.split()[:6] for line in lines if line[0] != "%"], float).reshape(-1, 6)
    fixes = np.full(len(rows), np.nan, FIX)
    for column, key in enumerate(("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m")):
        fixes[key] = rows[:, column]
    fixes["solution"] = FIXED * (rows[:, 5] == 1)
    return fixes, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _navd_s(name):
    """Processor time from the RINEX files to the rows of a CSV, and the number of epochs."""
    start_s = time.process_time()
    csv_lines(fixes := drives.replay(name))
    return time.process_time() - start_s, len(fixes)


def rtk_speed():
    rows = []
    for name in ("fujisawa", "kowloon"):
        _, epochs = _navd_s(name)  # loads the kernels
        gc.set_threshold(100_000)  # as the command does
        rounds_s = [(_navd_s(name)[0], _rnx2rtkp(name, 3, _ALL_SYSTEMS)[1]) for _ in range(9)]
        ours_ms, theirs_ms = 1e3 * np.median(rounds_s, axis=0) / epochs
        rows.append([name.title(), ours_ms, theirs_ms, ours_ms / theirs_ms])
    return table(("Drive", "navd (ms)", "`rnx2rtkp` (ms)", "Ratio"), rows)


def beside_rtklib():
    rows = []
    for name in drives.BASES_ECEF_M:
        runs = {"navd, no IMU": drives.replay(name, imu=False), "`rnx2rtkp`": _rnx2rtkp(name)[0]}
        if drives.files_of(name).imu:
            runs = {"navd": drives.replay(name), **runs}
        for program, fixes in runs.items():
            figures = [""] * 5
            if (truth := drives.truth_of(name)) is None:
                figures[1] = f"{(fixes['solution'] == FIXED).sum()} of {len(fixes)} positions"
            elif len(fixes) > 1:
                got = score(fixes, truth)
                bound = [got.hpl_p50, percent(got.within_hpl)] if got.hpl_p50 > 0 else ["", ""]
                figures = [f"{got.h_rms:.3f}", percent(got.fixed), got.wrong_fixes, *bound]
            else:
                figures[1] = "No position"
            rows.append([name.title(), program, *figures])
    head = (
        "Drive",
        "Program",
        "Horizontal RMS",
        "Fixed",
        "Wrong fixes",
        "Median `hpl_m`",
        "Within it",
    )
    return table(head, rows)


def rtk_unscored():
    rows = []
    for name in drives.BASES_ECEF_M:
        if (truth := drives.truth_of(name)) is not None:
            fixes = drives.replay(name)
            rows.append([name.title(), *coverage(fixes, truth), percent(np.mean(fixes["solution"] == FIXED))])
    return table(("Drive", "Time with truth", "Longest without (s)", "Fixed, of every position"), rows)


def _summary(scores):
    wrong = sum(each.wrong_fixes for each in scores)
    fixed, within = np.mean([each.fixed for each in scores]), min(each.within_hpl for each in scores)
    return [max(each.h_rms for each in scores), percent(fixed), wrong, percent(within)]


_SUMMARY = "Worst horizontal RMS", "Fixed", "Wrong fixes", "Least within `hpl_m`"


def rtk_faults():
    rows = []
    for name, step_s in (("riverside", 7.0), ("fujisawa", 27.0)):
        zero_gps_s, ends_s = drives.first_gps_s(name), step_s * np.arange(3, 13)
        cases = {
            "Ten later starts": [{"span_s": (step_s * count, np.inf)} for count in range(1, 11)],
            "Slips, on 5% of satellites a second": [{"alter": drives.slipper(seed, 0.05)} for seed in _SEEDS],
            "The base 10 s late": [{"late_s": 10.0}],
        }
        for case, runs in cases.items():
            rows.append(
                [name.title(), case, *_summary([score(*drives.run(name, **how)) for how in runs]), ""]
            )
        runs = [
            drives.run(name, (max(end_s - 60, 0), end_s + 20), outage_s=(end_s - 5, end_s))
            for end_s in ends_s
        ]
        waits_s = [
            seconds_to_fix(fixes, zero_gps_s + end_s) for (fixes, _), end_s in zip(runs, ends_s, strict=True)
        ]
        rows.append(
            [name.title(), "Ten 5 s outages", *_summary([score(*each) for each in runs]), _wait(max(waits_s))]
        )
    return table(("Drive", "Case", *_SUMMARY, "Longest to fix again (s)"), rows)


def _wait(seconds):
    return f"{seconds:.0f}" if seconds < 20.0 else "over 20"


def rtk_simulated():
    rows, outages = [], tuple(Occlusion(end_s - 5, 5) for end_s in _OUTAGE_ENDS_S)
    for name, bands in (("town", 2), ("town", 1), ("canyon", 2)):
        scenario = simulator.SCENARIOS[name].vary(
            duration_s=300.0, base=simulator.BaseModel(), occlusions=outages, receiver={"frequencies": bands}
        )
        for imu in (True, False):
            scores, waits_s = [], []
            for seed in _SEEDS:
                drive = scenario.vary(seed=seed)
                arrivals = (each for each in simulator.records(drive, BURST_S) if imu or each[1] != Port.IMU)
                fixes = run_trial(drive, arrivals=arrivals).fixes
                scores.append(score(fixes, simulator.truth(drive)))
                waits_s += [
                    seconds_to_fix(fixes, drive.start_gps_s + end_s)
                    for end_s in _OUTAGE_ENDS_S
                    if seconds_to_fix(fixes, drive.start_gps_s + end_s - 6.0) < 0.5  # fixed when it began
                ]
            waits = _wait(np.median(waits_s)), _wait(max(waits_s))
            rows.append([f"`{name}`", bands, "Yes" if imu else "No", *_summary(scores), *waits])
    return table(("Scenario", "Bands", "IMU", *_SUMMARY, "Median to fix again (s)", "Longest (s)"), rows)


if not DRIVES.is_dir():
    sys.exit(f"The real drives are not at {DRIVES}. They belong to others, and are not part of navd.")
if not shutil.which("rnx2rtkp"):
    sys.exit("This needs RTKLIB's rnx2rtkp. On Debian, install the package rtklib.")
for make in (beside_rtklib, rtk_speed, rtk_unscored, rtk_faults, rtk_simulated):
    if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
        print(f"\n{make.__name__}\n{(text := make())}", flush=True)
        fill("rtk/README.md", make.__name__, text)
