"""One run against its truth."""

import traceback
from dataclasses import dataclass

import numpy as np

from _navd_kernels.tables import Table
from benchmarks.faults.draw import KINDS, Run
from benchmarks.faults.plant import false_signals
from benchmarks.faults.recording import RATE_HZ, REAL_DRIVES
from navd._evaluation.accuracy import SETTLE_S, gps_seconds
from navd._frames.earth import radii_m
from navd._model.fixes import NO_FIXES

SENSORS = ("gnss", "imu", "odometer")
COMPARISON = np.dtype(
    [(name, "f8") for name in ("gps_tow_s", "horizontal_m", "hpl_m", "up_m", "vpl_m", "yaw_deg", "status")]
)


def compare(fixes, truth):
    """A COMPARISON row for each true position that has a fix, however sparse the fixes are.

    The nearest fix is carried along its own velocity, so that each error meets the bound that came with it.
    """
    if len(fixes) < 2 or not len(truth):
        return np.empty(0, COMPARISON)
    fix_gps_s = gps_seconds(fixes)
    nearest = np.searchsorted(0.5 * (fix_gps_s[1:] + fix_gps_s[:-1]), gps_seconds(truth))
    ahead_s = gps_seconds(truth) - fix_gps_s[nearest]
    covered = abs(ahead_s) < 0.7 / RATE_HZ
    lat_rad = np.radians(truth["lat_deg"][0])
    fixes, truth, ahead_s = fixes[nearest[covered]], truth[covered], ahead_s[covered]

    def error_m(name, metres_per_unit, speed_mps):
        return (fixes[name] - truth[name]) * metres_per_unit + np.nan_to_num(speed_mps) * ahead_s

    along_m, across_m = np.radians(radii_m(np.sin(lat_rad)))
    rows = np.full(len(fixes), np.nan, COMPARISON)
    rows["gps_tow_s"], rows["up_m"] = truth["gps_tow_s"], error_m("height_m", 1.0, -fixes["vd_mps"])
    rows["horizontal_m"] = np.hypot(
        error_m("lat_deg", along_m, fixes["vn_mps"]),
        error_m("lon_deg", across_m * np.cos(lat_rad), fixes["ve_mps"]),
    )
    for name in {"hpl_m", "vpl_m", "yaw_deg", "status"} & set(fixes.dtype.names):
        rows[name] = fixes[name]
    return rows


@dataclass(frozen=True)
class Verdict:
    run: Run
    rows: Table  # COMPARISON
    wanted: int  # true positions after the first SETTLE_S
    warnings: list  # (GPS time of week, Notice)
    crash: str | None

    @property
    def available(self):
        return int(np.sum(self.rows["gps_tow_s"] >= self.run.span.start_tow_s + SETTLE_S))

    @property
    def excess_m(self):
        """By how much each error is beyond the bound, less what the truth itself may be out."""
        return self.rows["horizontal_m"] - self.rows["hpl_m"] - REAL_DRIVES[self.run.drive].truth_error_m

    @property
    def vertical_excess_m(self):
        return abs(self.rows["up_m"]) - self.rows["vpl_m"] - REAL_DRIVES[self.run.drive].truth_error_m

    @property
    def named(self):
        return bool(self._codes_of({self._at_fault}))

    @property
    def wrong_blame(self):
        blamed = self._codes_of({*SENSORS} - {self._at_fault, *REAL_DRIVES[self.run.drive].flawed})
        is_false_alarm = KINDS[
            self.run.kind
        ].plant is not false_signals and "gnss_spoofing" in self._codes_of({"gnss"})
        return sorted({*blamed, *["gnss_spoofing"] * is_false_alarm})

    @property
    def _at_fault(self):
        return self.run.kind.partition("/")[0]

    def _codes_of(self, sensors):
        return sorted({each.code for _, each in self.warnings if each.code.partition("_")[0] in sensors})


def judge(run):
    recording, crash = run.recording(), None
    try:
        fixes, warnings, _ = recording.navigate()
    except Exception:  # one run's crash is a result, and the others still count
        fixes, warnings, crash = NO_FIXES, [], traceback.format_exc()
    wanted = int(np.sum(recording.truth["gps_tow_s"] >= run.span.start_tow_s + SETTLE_S))
    return Verdict(run, compare(fixes, recording.truth), wanted, warnings, crash)
