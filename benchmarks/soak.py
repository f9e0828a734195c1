"""A simulated day through the engine, across a week rollover, with faults.

    python benchmarks/soak.py [--hours N]

Every 20 minutes it suffers the faults of one bench scenario, each in turn. The week rolls over half-way.
Memory is that of the whole process, simulator included. The exit status is 1 if a check fails.
"""

import argparse
import gc
import math
import os
import sys
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from navd._bench.player.faults import inject
from navd._bench.player.fixtures import SCRIPTS, load_script
from navd._bench.player.simulated import publications
from navd._bench.simulator import SCENARIOS, chunks, config_for, truth_blocks
from navd._engine.engine import Engine
from navd._evaluation.accuracy import errors, gps_seconds
from navd._formats.capture import Chunk
from navd._model.fixes import FIX, STATUSES
from navd._model.messages import Status
from navd_drivers._records.gpstime import from_week

HOUR_S = 3600
FAULT_EVERY_S, LONGEST_FAULT_S = 1200, 300
BURST_S = 0.1  # IMU samples come 20 to a read, which makes the day several times quicker
SETTLED_HOURS = 4  # by then every kind of fault has come once, and loaded whatever code it needs
ALWAYS_KNOWN = ("lat_deg", "lon_deg", "height_m", "sigma_n_m", "sigma_e_m", "sigma_d_m", "hpl_m")


def faults_for(duration_s):
    scripts = [script for script in map(load_script, SCRIPTS) if script.faults]
    return [
        replace(fault, from_s=start_s + fault.from_s, to_s=start_s + min(fault.to_s, LONGEST_FAULT_S))
        for start_s, script in zip(range(FAULT_EVERY_S // 2, duration_s, FAULT_EVERY_S), cycle(scripts))
        for fault in script.faults
    ]


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Ledger:
    """Running totals, which take no more room as the day goes on."""

    def __init__(self, scenario):
        self._truth_blocks = truth_blocks(scenario)
        self._truth = next(self._truth_blocks)
        self._truth_end_gps_s = gps_seconds(self._truth)[-1]
        self._tables = []
        self._latest_gps_s = 0.0
        self.counts, self.statuses, self.weeks = Counter(), Counter(), set()
        self.square_error_m2 = self.worst_error_m = self.asymmetry = 0.0
        self.least_eigenvalue = math.inf

    def add_fixes(self, fixes):
        self._tables.append(fixes.tobytes())
        if from_week(*fixes[-1].item()[:2]) > self._truth_end_gps_s:
            self.settle()

    def settle(self):
        """Score the fixes so far against one block of truth, and move on to the next."""
        fixes = np.frombuffer(b"".join(self._tables), FIX)
        self._tables.clear()
        if not len(fixes):
            return
        gps_s = gps_seconds(fixes)
        error_m = errors(self._truth, fixes[::10])["horizontal_m"]
        scored = np.isfinite(error_m)
        self.counts.update(
            fixes=len(fixes),
            unordered=int(np.sum(np.diff(gps_s, prepend=self._latest_gps_s) <= 0)),
            not_finite=sum(int(np.sum(~np.isfinite(fixes[name]))) for name in ALWAYS_KNOWN),
            scored=int(scored.sum()),
            within=int(np.sum(error_m <= fixes["hpl_m"][::10])),
        )
        for status, count in zip(*np.unique(fixes["status"], return_counts=True), strict=True):
            self.statuses[STATUSES[int(status)]] += int(count)
        self.weeks.update(np.unique(fixes["gps_week"]).astype(int).tolist())
        self.square_error_m2 += np.sum(error_m[scored] ** 2)
        self.worst_error_m = max(self.worst_error_m, error_m[scored].max(initial=0.0))
        self._latest_gps_s = gps_s[-1]
        self._truth = next(self._truth_blocks, self._truth[:0])
        self._truth_end_gps_s = gps_seconds(self._truth)[-1] if len(self._truth) else math.inf

    def add_covariance(self, covariance):
        """As correlations, since the states' units span twenty orders of magnitude."""
        if not np.isfinite(covariance).all() or (covariance.diagonal() <= 0).any():
            self.counts["bad_covariances"] += 1
        elif len(covariance):
            sigmas = np.sqrt(covariance.diagonal())
            correlation = covariance / np.outer(sigmas, sigmas)
            self.asymmetry = max(self.asymmetry, abs(correlation - correlation.T).max())
            self.least_eigenvalue = min(self.least_eigenvalue, np.linalg.eigvalsh(correlation)[0])

    @property
    def rms_error_m(self):
        return math.sqrt(self.square_error_m2 / max(self.counts["scored"], 1))


def soak(hours):
    duration_s = hours * HOUR_S
    scenario = SCENARIOS["town"].vary(duration_s=duration_s + 2, start_gps_s=from_week(2401, -duration_s / 2))
    sent = (Chunk(port, arrival_s, data) for arrival_s, port, data in chunks(scenario, BURST_S))
    faults, engine, ledger = faults_for(duration_s), Engine(config_for(scenario)), Ledger(scenario)
    memory_mb = []
    print(
        f"{len(faults)} faults in {hours} h\nhour  memory_mb  objects  h_rms_so_far  least_eigenvalue  status"
    )
    for time_s, published in publications(engine, inject(faults, sent)):
        if not isinstance(published, Status):
            ledger.add_fixes(published)
            continue
        if int(time_s) % 5 == 0:
            ledger.add_covariance(engine.covariance())
        if int(time_s) % HOUR_S == 0 and time_s > 1:
            memory_mb.append(resident_mb())
            print(
                f"{len(memory_mb):4}{memory_mb[-1]:11.1f}{len(gc.get_objects()):9}{ledger.rms_error_m:14.2f}"
                f"{ledger.least_eigenvalue:18.1e}  {published.status}",
                flush=True,
            )
    ledger.settle()
    return ledger, memory_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=24, choices=range(1, 145), metavar="N")
    ledger, memory_mb = soak(parser.parse_args().hours)
    counts = ledger.counts
    settled_mb = memory_mb[min(SETTLED_HOURS, len(memory_mb)) - 1]
    growth, within = memory_mb[-1] / settled_mb - 1, counts["within"] / counts["scored"]
    checks = {
        f"memory {settled_mb:.1f} MB once settled, {memory_mb[-1]:.1f} MB at the end": growth < 0.03,
        f"{counts['bad_covariances']} covariances with a bad element": not counts["bad_covariances"],
        f"correlations' least eigenvalue {ledger.least_eigenvalue:.1e}": ledger.least_eigenvalue > -1e-9,
        f"correlations' worst asymmetry {ledger.asymmetry:.1e}": ledger.asymmetry < 1e-9,
        f"{counts['unordered']} of {counts['fixes']} fixes out of order": not counts["unordered"],
        f"{counts['not_finite']} positions or bounds not finite": not counts["not_finite"],
        f"weeks {sorted(ledger.weeks)}": len(ledger.weeks) == 2,
        f"{within:.2%} within the bound": within >= 0.99,
    }
    for text, passed in checks.items():
        print("pass" if passed else "FAIL", text)
    print(f"horizontal error {ledger.rms_error_m:.2f} m RMS, {ledger.worst_error_m:.1f} m at worst")
    print(
        ", ".join(
            f"{status} {count / counts['fixes']:.3%}" for status, count in ledger.statuses.most_common()
        )
    )
    print(f"{time.process_time():.0f} s of CPU")
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
