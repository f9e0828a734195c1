"""How well navd finds the time of an IMU that does not know it: the figures of docs/timing.md.

    python benchmarks/timing.py [FOLDER]

FOLDER is a drive as for live.py, and defaults to Tokyo. Its bytes go straight into the engine, with the
arrival times that the player would give them.
"""

import argparse
from pathlib import Path

import numpy as np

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
    print(f"{'simulated town, 10 seeds (ms)':38}" + "".join(f"{f'worst, σ at {s} s':>20}" for s in CHECKS_S))
    town = SCENARIOS["town"]
    for name, (timing, latency_s) in RIGS.items():
        scenario = town.vary(
            duration_s=town.route.parked_s + CHECKS_S[-1] + 1,
            timing={"time_of_day": False, **timing},
            receiver={"latency_s": latency_s},
        )
        runs_ms = 1e3 * abs(np.array([list(time_errors_s(scenario.vary(seed=seed))) for seed in SEEDS]))
        figures = zip(runs_ms[:, :, 0].max(axis=0), runs_ms[:, :, 1].mean(axis=0), strict=True)
        print(f"{name:38}" + "".join(f"{worst:14.1f}{sigma:6.1f}" for worst, sigma in figures))


def recorded(folder):
    drive = Drive.load(folder)
    print(f"\n{folder.name:38}{'h_rms':>8}{'rms_3d':>8}{'within_hpl':>12}  source")
    for name, faults in FAULTS.items():
        engine = Engine(drive.config)
        fixes = [
            engine.feed(port, data, arrival_s) for port, arrival_s, data in inject(faults, drive.chunks())
        ]
        result = score(np.concatenate([table for table in fixes if len(table)]), drive.truth)
        figures = f"{result.h_rms:8.2f}{result.rms_3d:8.2f}{result.within_hpl:12.3f}"
        print(f"{name:38}{figures}  {engine.status().time_source}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=TOKYO)
    folder = parser.parse_args().folder
    simulated()
    recorded(folder)
