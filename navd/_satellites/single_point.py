"""A position from one epoch's ranges, with nothing known beforehand."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table, Triple
from navd._frames.earth import SEMI_MAJOR_AXIS_M, to_geodetic
from navd._frames.vectors import load, scale, store, unrotate
from navd._satellites.range_model import site_at, trace
from navd._satellites.snapshot import solve_snapshot
from navd_drivers._records.signals import PRN_SPAN, System

_ZENITH_SIGMA_M = 2.0
_CLEAR_CN0_DBHZ = 40.0  # a weaker signal has probably been reflected
_HOPELESS_RMS_M = 150.0
_NEAR_M = 1e5  # from the answer, for elevations to mean something
_VAGUEST_M = 3000.0  # a σ beyond which the geometry gives no fix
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
    """Fit each satellite's first range. Outliers are dropped, if there are enough to tell them by.

    With `free_time` the epoch's own time is a fifth unknown, as in coarse-time navigation: an error in it
    lengthens each range by that satellite's range rate.
    """
    rows, systems = _first_ranges(lines_of_sight)
    if len(rows) < (2 if prior else 4):
        return None
    slopes, misfits_m, weights = np.empty((len(rows), 4)), np.empty(len(rows)), np.empty(len(rows))
    overhead_m = rows["position_ecef_m"].mean(axis=0)
    position_m = np.array(
        prior.position_ecef_m if prior else overhead_m * SEMI_MAJOR_AXIS_M / np.linalg.norm(overhead_m)
    )
    near = prior is not None
    for _ in range(15):
        _linearise(
            rows, position_m, near, float(gps_s), klobuchar, slopes, misfits_m, weights, float(mask_rad)
        )
        used = np.flatnonzero(weights > 0)
        clocks = systems[:, None] == np.unique(systems[used])
        design = np.column_stack([slopes[:, :3], clocks, slopes[:, 3 : 3 + free_time]])[used]
        weighted, pulls = design * weights[used, None], (misfits_m * weights)[used]
        if prior:
            weighted = np.vstack([weighted, np.eye(3, design.shape[1]) / prior.sigma_m])
            pulls = np.append(pulls, (prior.position_ecef_m - position_m) / prior.sigma_m)
        if (spare := len(pulls) - design.shape[1]) < 0 or not len(used) or not np.isfinite(pulls).all():
            return None
        step, covariance, kept = solve_snapshot(weighted, pulls, len(used))
        position_m, moved_m = position_m + step[:3], math.hypot(*step[:3])
        if near and moved_m < 1.0:  # the step after this one would be a millimetre
            break
        near = near or moved_m < _NEAR_M
    else:
        return None
    if not covariance.diagonal()[:3].max() < _VAGUEST_M**2:
        return None

    sigmas, dropped, kept = pulls - weighted @ step, int((~kept).sum()), np.flatnonzero(kept[: len(used)])
    fix = PointFix(
        position_ecef_m=tuple(position_m.tolist()),
        clock_m=float(step[3]),
        satellites=len(kept),
        pdop=float(np.linalg.norm(np.linalg.pinv(design[kept])[:3])),
        residual_rms_m=math.sqrt(np.mean((sigmas[kept] / weights[used[kept]]) ** 2)),
        redundancy=spare - dropped,
        dropped=dropped,
    )
    return Fit(fix, sigmas, float(step[-1]) if free_time else 0.0)


def _first_ranges(lines_of_sight: Table) -> tuple[Table, Table]:
    """Each satellite's first range, and the system whose clock it shares.

    A receiver may delay a band by any amount. Satellites that have two show by how much.
    """
    every = lines_of_sight[np.isfinite(lines_of_sight["range_m"])]
    satellites, first, place = np.unique(every["satellite"], return_index=True, return_inverse=True)
    rows, systems = every[first], satellites // PRN_SPAN
    systems[systems == System.QZSS] = System.GPS  # it keeps GPS's time and signals
    delays_m, is_second = every["range_m"] - rows["range_m"][place], every["band"] != rows["band"][place]
    for system, band in set(zip(systems.tolist(), rows["band"].tolist(), strict=True)):
        if (shown := is_second & (every["band"] == band) & (systems[place] == system)).any():
            rows["range_m"][(systems == system) & (rows["band"] == band)] -= np.median(delays_m[shown])
    return rows, systems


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
    site = site_at(gps_s, to_geodetic(load(position_ecef_m)), (0.0, 0.0, 0.0))
    for index in range(len(rows)):
        row, path = rows[index], trace(rows[index], site, klobuchar)
        store(slopes[index], unrotate(site.ned_from_ecef, scale(path.unit_ned, -1.0)))
        slopes[index, 3], misfits_m[index], weights[index] = path.modelled_rate_mps, path.range_m, 1.0
        if near:
            weakness_db = _CLEAR_CN0_DBHZ - row.cn0_dbhz if row.cn0_dbhz < _CLEAR_CN0_DBHZ else 0.0
            weight = math.sqrt(max(math.sin(path.elevation_rad), 0.05) / math.pow(10.0, weakness_db / 10.0))
            weights[index] = weight / _ZENITH_SIGMA_M if path.elevation_rad >= mask_rad else 0.0
