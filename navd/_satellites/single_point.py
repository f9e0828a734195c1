"""A position from one epoch's ranges, with nothing known beforehand."""

import math
from dataclasses import dataclass, replace

import numpy as np

from navd._frames.earth import SEMI_MAJOR_AXIS_M, ned_from_ecef, to_geodetic
from navd._frames.vectors import rotate
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import L1_HZ, azimuth_elevation_rad, geometry
from navd_drivers._numba.kernel import kernel
from navd_drivers._records import Floats, Table, Triple
from navd_drivers._signals import PRN_SPAN, System

_ZENITH_SIGMA_M = 2.0
_CLEAR_CN0_DBHZ = 40.0  # a weaker signal has probably been reflected
_OUTLIER_SIGMAS = 4.0
_HOPELESS_RMS_M = 150.0
_NEAR_M = 1e5  # from the answer, for elevations to mean something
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


@dataclass(frozen=True, slots=True)
class _Fit:
    fix: PointFix
    suspect: int  # the row with the largest standardised residual
    suspect_sigmas: float


def solve(lines_of_sight: Table, gps_s: float, klobuchar: Floats, mask_rad: float) -> PointFix | None:
    """Fit each satellite's first range, dropping outliers for as long as they can be told apart."""
    rows = lines_of_sight[np.isfinite(lines_of_sight["range_m"])]
    rows = rows[np.unique(rows["satellite"], return_index=True)[1]]
    offered = len(rows)
    while (fit := _fit(rows, float(gps_s), klobuchar, float(mask_rad))) is not None:
        if fit.suspect_sigmas > _OUTLIER_SIGMAS and fit.fix.redundancy >= 2:
            rows = np.delete(rows, fit.suspect)
            continue
        on_earth = _HEIGHTS_M[0] < to_geodetic(fit.fix.position_ecef_m)[2] < _HEIGHTS_M[1]
        sound = on_earth and fit.fix.residual_rms_m < _HOPELESS_RMS_M
        return replace(fit.fix, dropped=offered - len(rows)) if sound else None
    return None


def _fit(rows: Table, gps_s: float, klobuchar: Floats, mask_rad: float) -> _Fit | None:
    if len(rows) < 4:
        return None
    systems = rows["satellite"] // PRN_SPAN
    systems[systems == System.QZSS] = System.GPS  # it keeps GPS's time and signals
    units, misfits_m, weights = np.empty((len(rows), 3)), np.empty(len(rows)), np.empty(len(rows))
    overhead_m = rows["position_ecef_m"].mean(axis=0)
    position_m = overhead_m * SEMI_MAJOR_AXIS_M / np.linalg.norm(overhead_m)
    near = False
    for _ in range(15):
        _linearise(rows, position_m, near, gps_s, klobuchar, units, misfits_m, weights, mask_rad)
        used = np.flatnonzero(weights > 0)
        design = np.column_stack([-units[used], systems[used, None] == np.unique(systems[used])])
        weighted = design * weights[used, None]
        if len(used) < design.shape[1] or not np.isfinite(misfits_m[used]).all():
            return None
        left, singular, right = np.linalg.svd(weighted, full_matrices=False)
        if singular[-1] < 1e-6 * singular[0]:
            return None
        step_m = right.T @ (left.T @ (misfits_m * weights)[used] / singular)
        position_m = position_m + step_m[:3]
        moved_m = math.hypot(*step_m[:3])
        if near and moved_m < 1.0:  # the step after this one would be a millimetre
            break
        near = near or moved_m < _NEAR_M
    else:
        return None

    residuals_m = misfits_m[used] - design @ step_m
    freedom = np.maximum(1.0 - (left**2).sum(axis=1), 1e-6)
    sigmas = np.abs(residuals_m) * weights[used] / np.sqrt(freedom)
    fix = PointFix(
        position_ecef_m=tuple(position_m.tolist()),
        clock_m=float(step_m[3]),
        satellites=len(used),
        pdop=float(np.linalg.norm(np.linalg.pinv(design)[:3])),
        residual_rms_m=math.sqrt(np.mean(residuals_m**2)),
        redundancy=len(used) - design.shape[1],
    )
    return _Fit(fix, int(used[sigmas.argmax()]), float(sigmas.max()))


@kernel
def _linearise(
    rows: Table,
    position_ecef_m: Floats,
    near: bool,
    gps_s: float,
    klobuchar: Floats,
    units: Floats,
    misfits_m: Floats,
    weights: Floats,
    mask_rad: float,
) -> None:
    """Fill in each row's direction, its measured minus modelled range, and 1/σ (0 when masked)."""
    position_m = position_ecef_m[0], position_ecef_m[1], position_ecef_m[2]
    lat_rad, lon_rad, height_m = to_geodetic(position_m)
    to_ned = ned_from_ecef(lat_rad, lon_rad)
    for index in range(len(rows)):
        row = rows[index]
        range_m, _, unit = geometry(row, position_m, (0.0, 0.0, 0.0))
        units[index, 0], units[index, 1], units[index, 2] = unit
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
