"""How well navd finds the time of an IMU that does not know it. It rewrites two tables of the README here.

    python -m benchmarks.timing [FOLDER]

FOLDER is a drive as for live.py, and defaults to Tokyo. Its bytes go straight into the engine, with the
arrival times that the player would give them. Another drive's table is only printed.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.markdown import fill, percent, table
from navd._bench.player.faults import Delay, LostPulses, NoTimeOfDay, inject
from navd._bench.player.fixtures import Drive
from navd._bench.simulator import SCENARIOS, config_for, records
from navd._engine.engine import Engine
from navd._evaluation.accuracy import score
from navd._model.sources import Port

TOKYO = Path(__file__).resolve().parents[2] / "shared" / "drives" / "tokyo"
SEEDS = range(10)
CHECKS_S = (60, 180)  # after the car moves off
RIGS = {
    "pulse on the second": ({}, 0.06),
    "pulse 0.3 s late": ({"pulse_offset_s": 0.3}, 0.06),
    "pulse 0.3 s early": ({"pulse_offset_s": 0.7}, 0.06),
    "pulse 0.3 s late, epochs 0.8 s late": ({"pulse_offset_s": 0.3}, 0.8),
    "no pulse": ({"pulse": False}, 0.06),
}
FAULTS = {
    "time of day": [],
    "bare pulse": [NoTimeOfDay()],
    "bare pulse, epochs 0.7 s later": [NoTimeOfDay(), Delay(port="gnss", delay_s=0.7)],
    "no pulse": [NoTimeOfDay(), LostPulses()],
}


def time_errors_s(scenario):
    """The error of the IMU's times, once the filter has corrected them, and its σ, at each check."""
    engine, timing = Engine(config_for(scenario)), scenario.timing
    due_s = [scenario.route.parked_s + check_s for check_s in CHECKS_S]
    for arrival_s, port, record in records(scenario, burst_s=0.05):
        engine.accept([record], arrival_s)
        if due_s and arrival_s >= due_s[0] and port is Port.IMU:
            elapsed_s, status = due_s.pop(0), engine.status()
            device_s = timing.device_start_s + elapsed_s * (1 + timing.drift_ppm * 1e-6)
            gps_s = engine.to_gps_s(device_s) + status.time_offset_s
            yield gps_s - scenario.start_gps_s - elapsed_s, status.time_sigma_s


def simulated():
    town, rows = SCENARIOS["town"], []
    for name, (timing, latency_s) in RIGS.items():
        scenario = town.vary(
            duration_s=town.route.parked_s + CHECKS_S[-1] + 1,
            timing={"time_of_day": False, **timing},
            receiver={"latency_s": latency_s},
        )
        runs_ms = 1e3 * abs(np.array([list(time_errors_s(scenario.vary(seed=seed))) for seed in SEEDS]))
        figures = zip(runs_ms[:, :, 0].max(axis=0), runs_ms[:, :, 1].mean(axis=0), strict=True)
        rows.append([name.capitalize(), *(f"{worst:.1f} ms ({sigma:.1f})" for worst, sigma in figures)])
    return table(["Rig", *(f"{check_s} s after moving off" for check_s in CHECKS_S)], rows)


def recorded(folder):
    drive, rows = Drive.load(folder), []
    for name, faults in FAULTS.items():
        engine = Engine(drive.config)
        fixes = [
            engine.feed(port, data, arrival_s) for port, arrival_s, data in inject(faults, drive.chunks())
        ]
        result = score(np.concatenate([table for table in fixes if len(table)]), drive.truth)
        figures = result.h_rms, result.rms_3d, percent(result.within_hpl)
        rows.append([name.capitalize(), f"`{engine.status().time_source}`", *figures])
    return table(["The IMU has", "`time_source`", "Horizontal RMS", "3D RMS", "Within `hpl_m`"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=TOKYO)
    folder = parser.parse_args().folder
    print(text := simulated(), flush=True)
    fill("README.md", "timing_simulated", text)
    print(f"\n{(text := recorded(folder))}")
    if folder == TOKYO:
        fill("README.md", "timing_recorded", text)
