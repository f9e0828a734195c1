"""Differential ranges: what the base finds wrong with each signal is taken from the rover's.

The rover's clock and code biases stay in the filter, so this is double differencing by another route. It
lets corrected ranges stand beside those that the base lacks.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.signals import correct_range
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.states import CODE_BIAS, CODE_BIAS_COUNT
from navd._fusion.rtk.residuals import BANDS, KEY_COUNT, group_medians, same, system_bands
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
        rows = residuals[np.isfinite(residuals["range_m"])]
        old, groups = self._table[rows["key"]], system_bands(rows["key"])
        known = (old["toe_gps_s"] == rows["toe_gps_s"]) & (gps_s - old["base_gps_s"] < CORRECTION_LIFE_S)
        change_m = np.where(known, rows["range_m"] - old["range_m"], math.nan)
        steady = np.abs(change_m - group_medians(change_m, groups)) < _STEP_M
        peers = same(groups) & steady
        counts = peers.sum(axis=1)
        clock_m = peers @ np.where(steady, change_m, 0.0) / np.maximum(counts, 1)
        if afresh := not counts.all():
            clock_m = np.where(counts > 0, clock_m, group_medians(rows["range_m"], groups))
        error_m = rows["range_m"] - clock_m
        kept = steady * np.exp((old["base_gps_s"] - gps_s) / _SMOOTHING_S)
        old["range_m"] = error_m + kept * (old["range_m"] - error_m)
        old["toe_gps_s"], old["base_gps_s"] = rows["toe_gps_s"], gps_s * (np.abs(error_m) < _WILDEST_M)
        self._table[rows["key"]] = old
        return afresh

    def apply(self, signals: Table, gps_s: float, baseline_m: float) -> int:
        """Correct the SIGNAL rows that can be, and return for how many satellites."""
        return _apply(self._table, signals, float(gps_s), float(baseline_m))


def loosen_code_biases(k: Row, slots: Row, sigma_m: float) -> None:
    for bias in range(CODE_BIAS, CODE_BIAS + CODE_BIAS_COUNT):
        if slots.owner[bias]:
            inflate(k, bias, sigma_m**2)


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
