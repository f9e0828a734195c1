"""A position from one epoch's ranges, with nothing known beforehand."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table, Triple
from navd._frames.earth import SEMI_MAJOR_AXIS_M, ned_from_ecef, to_geodetic
from navd._frames.vectors import rotate
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import L1_HZ, azimuth_elevation_rad, geometry
from navd_drivers._records.signals import PRN_SPAN, System

_ZENITH_SIGMA_M = 2.0
_CLEAR_CN0_DBHZ = 40.0  # a weaker signal has probably been reflected
_OUTLIER_SIGMAS = 4.0
_HOPELESS_RMS_M = 150.0
_NEAR_M = 1e5  # from the answer, for elevations to mean something
_LINEAR_S = 5.0  # across a longer time error, range rates change too much to tell an outlier
_HEIGHTS_M = (-2000.0, 20000.0)


@dataclass(frozen=True, slots=True)
class PointFix:
    position_ecef_m: Triple
    clock_m: float  # against GPS time, or else the time of the first system in use
    satellites: int
    pdop: float
    residual_rms_m: float
    redundancy: int  # ranges beyond the unknowns; with none, nothing has checked this fix
    dropped: int = 0  # as outliers


class Prior(NamedTuple):
    """Where the antenna is already known to be."""

    position_ecef_m: Triple
    sigma_m: float


@dataclass(frozen=True, slots=True)
class Fit:
    fix: PointFix
    sigmas: Floats  # residuals over their σ: of the prior, and of each range above the mask, dropped or not
    time_error_s: float  # true time minus the epoch's, if that was an unknown
    suspect: int  # the row with the largest standardised residual
    suspect_sigmas: float

    @property
    def is_sound(self) -> bool:
        on_earth = _HEIGHTS_M[0] < to_geodetic(self.fix.position_ecef_m)[2] < _HEIGHTS_M[1]
        return on_earth and self.fix.residual_rms_m < _HOPELESS_RMS_M


def solve(lines_of_sight: Table, gps_s: float, klobuchar: Floats, mask_rad: float) -> PointFix | None:
    fit = fit_ranges(lines_of_sight, gps_s, klobuchar, mask_rad)
    return fit.fix if fit and fit.is_sound else None


def fit_ranges(
    lines_of_sight: Table,
    gps_s: float,
    klobuchar: Floats,
    mask_rad: float,
    prior: Prior | None = None,
    free_time: bool = False,
) -> Fit | None:
    """Fit each satellite's first range, dropping outliers for as long as they can be told apart.

    With `free_time` the epoch's own time is a fifth unknown, as in coarse-time navigation: an error in it
    lengthens each range by that satellite's range rate.
    """
    rows = lines_of_sight[np.isfinite(lines_of_sight["range_m"])]
    rows = rows[np.unique(rows["satellite"], return_index=True)[1]]
    kept = np.ones(len(rows), bool)
    start_m = prior.position_ecef_m if prior else None
    while fit := _fit(rows, kept, float(gps_s), klobuchar, float(mask_rad), start_m, prior, free_time):
        if (
            fit.suspect_sigmas <= _OUTLIER_SIGMAS
            or fit.fix.redundancy < 2
            or abs(fit.time_error_s) > _LINEAR_S
        ):
            return fit
        kept[fit.suspect] = False
        start_m = fit.fix.position_ecef_m if fit.is_sound else None
    return None


def _fit(
    rows: Table,
    kept: NDArray[np.bool_],
    gps_s: float,
    klobuchar: Floats,
    mask_rad: float,
    start_m: Triple | None,
    prior: Prior | None,
    free_time: bool,
) -> Fit | None:
    if kept.sum() < (2 if prior else 4):
        return None
    systems = rows["satellite"] // PRN_SPAN
    systems[systems == System.QZSS] = System.GPS  # it keeps GPS's time and signals
    slopes, misfits_m, weights = np.empty((len(rows), 4)), np.empty(len(rows)), np.empty(len(rows))
    overhead_m = rows["position_ecef_m"][kept].mean(axis=0)
    position_m = np.array(start_m or overhead_m * SEMI_MAJOR_AXIS_M / np.linalg.norm(overhead_m))
    near = start_m is not None
    for _ in range(15):
        _linearise(rows, position_m, near, gps_s, klobuchar, slopes, misfits_m, weights, mask_rad)
        used = np.flatnonzero(kept & (weights > 0))
        clocks = systems[:, None] == np.unique(systems[used])
        design = np.column_stack([slopes[:, :3], clocks, slopes[:, 3 : 3 + free_time]])
        weighted, pulls = design[used] * weights[used, None], (misfits_m * weights)[used]
        if prior:
            weighted = np.vstack([weighted, np.eye(3, design.shape[1]) / prior.sigma_m])
            pulls = np.append(pulls, (prior.position_ecef_m - position_m) / prior.sigma_m)
        if not len(used) or len(pulls) < design.shape[1] or not np.isfinite(pulls).all():
            return None
        left, singular, right = np.linalg.svd(weighted, full_matrices=False)
        if singular[-1] < 1e-9 * singular[0]:
            return None
        step = right.T @ (left.T @ pulls / singular)
        position_m = position_m + step[:3]
        moved_m = math.hypot(*step[:3])
        if near and moved_m < 1.0:  # the step after this one would be a millimetre
            break
        near = near or moved_m < _NEAR_M
    else:
        return None

    residuals_m = misfits_m - design @ step
    freedom = np.maximum(1.0 - (left[: len(used)] ** 2).sum(axis=1), 1e-6)
    sigmas = np.abs(residuals_m * weights)[used] / np.sqrt(freedom)
    fix = PointFix(
        position_ecef_m=tuple(position_m.tolist()),
        clock_m=float(step[3]),
        satellites=len(used),
        pdop=float(np.linalg.norm(np.linalg.pinv(design[used])[:3])),
        residual_rms_m=math.sqrt(np.mean(residuals_m[used] ** 2)),
        redundancy=len(pulls) - design.shape[1],
        dropped=int((~kept).sum()),
    )
    every = np.append((residuals_m * weights)[weights > 0], (pulls - weighted @ step)[len(used) :])
    time_error_s = float(step[-1]) if free_time else 0.0
    return Fit(fix, every, time_error_s, int(used[sigmas.argmax()]), float(sigmas.max()))


@kernel
def _linearise(
    rows: Table,
    position_ecef_m: Floats,
    near: bool,
    gps_s: float,
    klobuchar: Floats,
    slopes: Floats,
    misfits_m: Floats,
    weights: Floats,
    mask_rad: float,
) -> None:
    """Fill in each range's slopes with position and time, its misfit, and 1/σ (0 when masked)."""
    position_m = position_ecef_m[0], position_ecef_m[1], position_ecef_m[2]
    lat_rad, lon_rad, height_m = to_geodetic(position_m)
    to_ned = ned_from_ecef(lat_rad, lon_rad)
    for index in range(len(rows)):
        row = rows[index]
        range_m, slopes[index, 3], unit = geometry(row, position_m, (0.0, 0.0, 0.0))
        slopes[index, 0], slopes[index, 1], slopes[index, 2] = -unit[0], -unit[1], -unit[2]
        weights[index] = 1.0
        if near:
            azimuth_rad, elevation_rad = azimuth_elevation_rad(rotate(to_ned, unit))
            ionosphere_m = klobuchar_m(klobuchar, gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
            range_m += ionosphere_m * (L1_HZ / row.carrier_hz) ** 2
            range_m += troposphere_m(lat_rad, height_m, elevation_rad)
            weakness_db = _CLEAR_CN0_DBHZ - row.cn0_dbhz if row.cn0_dbhz < _CLEAR_CN0_DBHZ else 0.0
            weight = math.sqrt(max(math.sin(elevation_rad), 0.05) / math.pow(10.0, weakness_db / 10.0))
            weights[index] = weight / _ZENITH_SIGMA_M if elevation_rad >= mask_rad else 0.0
        misfits_m[index] = row.range_m - range_m
