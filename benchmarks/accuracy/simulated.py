"""The tables for simulated drives."""

import functools

import numpy as np
from msgspec.structs import replace

from benchmarks.accuracy.real import MODES
from benchmarks.markdown import percent, table
from navd._bench.simulator import SCENARIOS, config_for, records
from navd._bench.trial import BURST_S, run_trial
from navd._engine.engine import Engine
from navd._evaluation.accuracy import SETTLE_S, summarise

SEEDS = range(5)
# Wang, Zhang, Li and He: east, north, up and 3D RMS, then 3D RMS under four satellites.
PUBLISHED = [
    ["Paper, real drive", "KF", 2.75, 3.52, 2.80, 5.27, "", ""],
    ["Paper, real drive", "AKF", 1.79, 2.20, 2.80, 3.99, 5.83, ""],
]


@functools.lru_cache(maxsize=32)
def _arrivals(scenario):
    return list(records(scenario, BURST_S))


def pooled_errors(scenario, seeds, mode="robust", techniques=None, windows=None):
    """ERROR rows of all the seeds together."""
    config = config_for(scenario)
    config = replace(config, filter=replace(config.filter, mode=mode))
    rows = []
    for seed in seeds:
        seeded = scenario.vary(seed=seed)
        trial = run_trial(seeded, Engine(config, techniques=techniques), _arrivals(seeded))
        rows += [trial.between(*window) for window in windows or [(SETTLE_S, scenario.duration_s - 1)]]
    return np.concatenate(rows)


def paper():
    rows = list(PUBLISHED)
    for oscillator in ("tcxo", "csac"):
        scenario = SCENARIOS["paper"].vary(receiver={"oscillator": oscillator})
        for mode in MODES:
            errors = pooled_errors(scenario, SEEDS, mode)
            elapsed_s = errors["gps_s"] - scenario.start_gps_s
            few = np.any(
                [
                    (each.start_s <= elapsed_s) & (elapsed_s < each.start_s + each.duration_s)
                    for each in scenario.occlusions
                    if each.satellites < 4
                ],
                axis=0,
            )
            axes_m = [float(np.sqrt(np.nanmean(errors[axis] ** 2))) for axis in ("east_m", "north_m", "up_m")]
            whole = summarise(errors)
            figures = *axes_m, whole.rms_3d, summarise(errors[few]).rms_3d, percent(whole.within_hpl)
            rows.append([f"Simulated, {oscillator.upper()}", f"`{mode}`", *figures])
    head = ["Drive", "Filter", "East", "North", "Up", "3D", "3D under four satellites", "Within `hpl_m`"]
    return table(head, rows)


def honesty():
    rows = []
    for name, mode in (("open-sky", "kf"), ("open-sky", "akf"), ("town", "robust"), ("canyon", "robust")):
        scenario = SCENARIOS[name].vary(duration_s=240, imu={"rate_hz": 50})
        each = [pooled_errors(scenario, [seed], mode) for seed in range(20)]
        whole, scores = summarise(np.concatenate(each)), list(map(summarise, each))
        least = percent(min(s.within_hpl for s in scores))
        rows.append([f"`{name}`", f"`{mode}`", whole.h_rms, whole.rms_3d, whole.error_over_sigma, least])
    return table(
        ["Scenario", "Filter", "Horizontal RMS", "3D RMS", "Error / σ", "Least within `hpl_m`"], rows
    )


def parked():
    rows = []
    for seed in range(3):
        hour = run_trial(SCENARIOS["parked"].vary(seed=seed, imu={"rate_hz": 50})).between(235, 3835)
        moved_m = np.linalg.norm(
            [hour[axis] - hour[axis][0] for axis in ("north_m", "east_m", "up_m")], axis=0
        )
        turned_deg = np.abs(hour["yaw_deg"] - hour["yaw_deg"][0])
        rows.append(
            [seed, float(moved_m.max()), float(turned_deg.max()), percent(summarise(hour).within_hpl)]
        )
    return table(["Seed", "Furthest the position moved, 3D", "Heading (°)", "Within `hpl_m`"], rows)
