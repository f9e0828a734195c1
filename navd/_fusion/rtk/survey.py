"""Where a base station's own measurements say that it stands, against where it is said to."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row
from _navd_kernels.tables import Floats, Table
from navd._frames.vectors import store
from navd._fusion.rtk.algebra import factor, sigmas_sq, whiten
from navd._fusion.rtk.residuals import BANDS, centred_ranges_m, count_satellites
from navd._satellites.snapshot import invert, solve_snapshot
from navd_drivers._records.signals import PRN_SPAN, Band, System

# What the broadcast and the models leave in a base's ranges, as σ. The last three are at the zenith.
_SATELLITE_M, _CODE_BIAS_M, _UNCALIBRATED_M = 0.5, 0.3, 3.0
_MULTIPATH_M, _IONOSPHERE_M, _COMMON_IONOSPHERE_M, _TROPOSPHERE_M = 0.15, 0.6, 2.0, 0.15
_DATUM_M = 0.6  # a network's coordinates are in its national frame
_AVERAGING_EPOCHS = 60
_FAULT_SIGMAS, _WORST_FACTOR = 5.0, 5.0
_OUTLIER_SIGMAS = 30.0  # anything less is the broadcast's doing, and tells how poor the fix is
_GROSS_M, _GROSS_SIGMAS = 7.0, 2.5  # one band gives a poor height, but so costly an error needs less proof
_FEWEST_SATELLITES = 6
_WILD_M = 20.0  # a median range residual; a second's error in time leaves hundreds of metres
_GLONASS, _GALILEO, _BEIDOU = int(System.GLONASS), int(System.GALILEO), int(System.BEIDOU)
_B1I, _L1, _L2 = int(Band.B1I), int(Band.L1), int(Band.L2)


class Survey:
    """The mean of the base's single-point fixes. Their errors last, so the mean is no surer than one is."""

    def __init__(self) -> None:
        self.offset_ned_m: Floats = np.zeros(3)  # from the stated position
        self.sigmas = 0.0  # its size, against what is expected of it
        self.grossness = 0.0  # over 1 if it is both large and unlikely
        self._information, self._pull, self._epochs = np.zeros((3, 3)), np.zeros(3), 0

    def add(self, residuals: Table, from_ned_m: Floats) -> None:
        """Take an epoch's RESIDUAL rows, for a place this far from the stated one."""
        rows = residuals.compress(np.isfinite(residuals["range_m"]))
        if count_satellites(rows) < 4:
            return
        fix_ned_m, fix_covariance, _ = _fix(rows)
        fix_ned_m, information = fix_ned_m + from_ned_m, _inverse(fix_covariance)
        pull, change_m = information @ fix_ned_m, fix_ned_m - self.offset_ned_m
        if change_m @ information @ change_m > _FAULT_SIGMAS**2:  # the earlier fixes were of another place
            self._epochs = 0
        self._epochs = min(self._epochs + 1, _AVERAGING_EPOCHS)
        self._information += (information - self._information) / self._epochs
        self._pull += (pull - self._pull) / self._epochs
        covariance = _inverse(self._information)
        self.offset_ned_m = offset_m = covariance @ self._pull
        self.sigmas = math.sqrt(sigmas_sq(offset_m, covariance + _DATUM_M**2 * np.eye(3)))
        size_m = math.hypot(*offset_m)
        along_sigmas = size_m**2 / math.sqrt(offset_m @ covariance @ offset_m + 1e-9)
        has_first_band = any(
            key % BANDS <= _L1 for key in rows["key"].tolist()
        )  # the broadcast's models are for it
        self.grossness = min(size_m / _GROSS_M, along_sigmas / _GROSS_SIGMAS) if has_first_band else 0.0


def _inverse(matrix: Floats) -> Floats:
    invert(inverse := matrix.copy())
    return inverse


def _fix(rows: Table) -> tuple[Floats, Floats, Floats]:
    """One epoch's offset from the stated position, its covariance, and what it leaves in each range."""
    count, unknowns = len(rows), 5 + len(set(rows["system_band"].tolist()))
    equations, whitened = np.zeros((2, count + 2, unknowns + 1))
    _model(rows, centred_ranges_m(rows), equations, whitened, np.zeros((count, count)))
    fit, covariance, kept = solve_snapshot(whitened[:, :-1], whitened[:, -1], count, _OUTLIER_SIGMAS)
    # Ranges that fit worse than expected, as in a storm, say that much less of the position.
    misfits = whitened[kept] @ np.append(fit, -1.0)
    covariance *= np.clip(misfits @ misfits / max(len(misfits) - len(fit), 1), 1.0, _WORST_FACTOR)
    return fit[:3], covariance[:3, :3], equations[:count, -1] - equations[:count, :-1] @ fit


@kernel
def _model(rows: Table, ranges_m: Floats, equations: Floats, whitened: Floats, noise: Floats) -> None:
    """Each equation sees the offset, the ionosphere, the troposphere and its clock, and ends with its range.

    Errors of one satellite are noise. Those that all share are unknowns, whose priors are the last two rows.
    """
    clocks = 5
    for i in range(len(rows)):
        row, equation, mapping = rows[i], equations[i], 1.0 / rows[i].sin_elevation
        store(equation, row.gradient_ned)
        equation[3], equation[4] = _COMMON_IONOSPHERE_M * row.ionosphere, _TROPOSPHERE_M * mapping
        equation[-1], peer = ranges_m[i], 0
        while rows[peer].system_band != row.system_band:
            peer += 1
        clocks += peer == i
        for column in range(5, clocks):
            equation[column] = equations[peer, column] if peer < i else 1.0 * (column == clocks - 1)
        add_row(whitened[i], equation, 1.0, len(equation))
        for j in range(i + 1):
            if rows[j].key // BANDS == row.key // BANDS:
                noise[i, j] = _SATELLITE_M**2 + _IONOSPHERE_M**2 * row.ionosphere * rows[j].ionosphere
        bias_m = _CODE_BIAS_M if _has_group_delay(row.key) else _UNCALIBRATED_M
        noise[i, i] += bias_m**2 + (_MULTIPATH_M * mapping) ** 2
    factor(noise)
    whiten(noise, whitened[:-2])
    whitened[-2, 3] = whitened[-1, 4] = 1.0


@kernel
def _has_group_delay(key: int) -> bool:
    """Whether the broadcast's serves this signal."""
    system, band = key // (BANDS * PRN_SPAN), key % BANDS
    if system == _BEIDOU:
        return band == _B1I
    return system == _GALILEO or (system != _GLONASS and band <= _L2)


def fits_here(residuals: Table) -> bool:
    """Whether most ranges agree with the place that these RESIDUAL rows are for."""
    is_wild = [abs(each) > _WILD_M for each in centred_ranges_m(residuals).tolist() if not math.isnan(each)]
    return 2 * sum(is_wild) <= len(is_wild)


def fits_nearby(residuals: Table, doubted: bool) -> bool:
    """A misplaced base's ranges agree on another place, and a misdated epoch's on none.

    Few satellites always agree on some place, so they do not clear a base that is already `doubted`.
    """
    rows = residuals.compress(np.isfinite(residuals["range_m"]))
    if count_satellites(rows) < _FEWEST_SATELLITES:
        return not doubted
    return bool(np.median(np.abs(_fix(rows)[2])) < _WILD_M)
