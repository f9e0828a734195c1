"""Differential ranges: what the base finds wrong with each signal is taken from the rover's.

The rover's clock and code biases stay in the filter, so this is double differencing by another route. It
lets corrected ranges stand beside those that the base lacks.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.gnss.signals import correct_range
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.states import CODE_BIAS, CODE_BIAS_COUNT
from navd._fusion.rtk.residuals import BANDS, KEY_COUNT, centre
from navd._fusion.settings import CORRECTION_LIFE_S
from navd_drivers._records.signals import PRN_SPAN, System

_CORRECTION = np.dtype([("range_m", "f8"), ("toe_gps_s", "f8"), ("base_gps_s", "f8")], align=True)

# The share of a satellite's slow errors that a correction leaves: at best, and between makes for GLONASS.
_LEAST_SHARE, _GLONASS_SHARE = 0.1, 0.5
_CORRELATION_S, _CORRELATION_M = 1800.0, 500e3
_SMOOTHING_S = 5.0  # for the base's own noise
_STEP_M, _WILDEST_M = 3.0, 50.0
_GLONASS = int(System.GLONASS)


class RangeCorrections:
    def __init__(self) -> None:
        self._table = np.zeros(KEY_COUNT, _CORRECTION)

    def update(self, residuals: Table, gps_s: float) -> bool:
        """Take a base epoch's RESIDUAL rows. True if some band's common level had to be chosen afresh.

        The base's clock is whatever keeps the corrections level with the last ones. It must not step as
        satellites come and go, or the rover's clock would seem to.
        """
        return _update(self._table, residuals, float(gps_s), np.empty((3, len(residuals))))

    def apply(self, signals: Table, gps_s: float, baseline_m: float) -> int:
        """Correct the SIGNAL rows that can be, and return for how many satellites."""
        return _apply(self._table, signals, float(gps_s), float(baseline_m))


def loosen_code_biases(k: Row, slots: Row, sigma_m: float) -> None:
    for bias in range(CODE_BIAS, CODE_BIAS + CODE_BIAS_COUNT):
        if slots.owner[bias]:
            inflate(k, bias, sigma_m**2)


@kernel
def _update(corrections: Table, rows: Table, gps_s: float, work: Floats) -> bool:
    change_m, unsteadiness_m, centred_m, afresh = work[0], work[1], work[2], False
    for i in range(len(rows)):
        change_m[i] = rows[i].range_m
    centre(rows, change_m, centred_m)
    for i in range(len(rows)):
        old = corrections[rows[i].key]
        is_known = old.toe_gps_s == rows[i].toe_gps_s and gps_s - old.base_gps_s < CORRECTION_LIFE_S
        change_m[i] = rows[i].range_m - old.range_m if is_known else math.nan
    centre(rows, change_m, unsteadiness_m)
    for i in range(len(rows)):
        row, old, peers, clocks_m = rows[i], corrections[rows[i].key], 0, 0.0
        if not math.isfinite(row.range_m):
            continue
        for j in range(len(rows)):
            if rows[j].system_band == row.system_band and abs(unsteadiness_m[j]) < _STEP_M:
                peers, clocks_m = peers + 1, clocks_m + change_m[j]
        error_m, afresh = row.range_m - clocks_m / peers if peers else centred_m[i], afresh or not peers
        kept = math.exp((old.base_gps_s - gps_s) / _SMOOTHING_S) if abs(unsteadiness_m[i]) < _STEP_M else 0.0
        old.range_m, old.toe_gps_s = error_m + kept * (old.range_m - error_m), row.toe_gps_s
        old.base_gps_s = gps_s * (abs(error_m) < _WILDEST_M)
    return afresh


@kernel
def _apply(corrections: Table, signals: Table, gps_s: float, baseline_m: float) -> int:
    satellites, counted = 0, -1
    for index in range(len(signals)):
        signal = signals[index]
        if math.isnan(signal.range_m):
            continue
        correction = corrections[signal.satellite * BANDS + signal.band]
        age_s = abs(gps_s - correction.base_gps_s)
        if age_s < CORRECTION_LIFE_S and correction.toe_gps_s == signal.toe_gps_s:
            least = _GLONASS_SHARE if signal.satellite // PRN_SPAN == _GLONASS else _LEAST_SHARE
            share_sq = least**2 + 2.0 * age_s / _CORRELATION_S + (baseline_m / _CORRELATION_M) ** 2
            correct_range(signal, correction.range_m, math.sqrt(min(share_sq, 2.0)))
            satellites, counted = satellites + (signal.satellite != counted), signal.satellite
    return satellites
