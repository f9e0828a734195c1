"""Scores fixes against truth. Both are FIX tables whose times rise; truth may leave any other field NaN."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._frames.earth import radii_m
from navd._model.fixes import FIXED
from navd_drivers._records.gpstime import WEEK_S

SETTLE_S = 10.0
REACH_S = 0.15  # a true position counts as covered if there is a fix this near on each side
SAME_S = 0.02  # or, among fixes further apart than that, one this near: a receiver's clock may be some ms out
WRONG_FIX_M = 0.3

ERROR = np.dtype(
    [
        (name, "f8")
        for name in (
            *("gps_s", "north_m", "east_m", "up_m", "horizontal_m", "yaw_deg"),  # the fix minus the truth
            *("sigma_horizontal_m", "sigma_up_m", "hpl_m", "vpl_m", "satellites", "solution"),  # as it said
            "has_yaw",
        )
    ]
)


@dataclass(frozen=True, slots=True)
class Score:
    """Distances are in metres. A figure that nothing supports is NaN."""

    epochs: int
    available: float
    h_rms: float = math.nan
    h_p50: float = math.nan
    h_p95: float = math.nan
    h_max: float = math.nan
    v_rms: float = math.nan
    rms_3d: float = math.nan
    within_hpl: float = math.nan
    hpl_p50: float = math.nan
    error_over_sigma: float = math.nan
    yaw_known: float = math.nan
    yaw_rms_deg: float = math.nan
    within_vpl: float = math.nan
    vpl_p50: float = math.nan


def gps_seconds(fixes: Table) -> Floats:
    return np.asarray(fixes["gps_week"] * WEEK_S + fixes["gps_tow_s"], dtype=float)


def long_intervals(fixes: Table) -> int:
    """Fixes are sparse if these are more than half of their intervals."""
    return int(np.sum(np.diff(gps_seconds(fixes)) > REACH_S))


def errors(fixes: Table, truth: Table, sparse: bool | None = None) -> Table:
    """An ERROR row for each row of truth. Where no fixes cover it, all but its time is NaN.

    `sparse` is for fixes that are only part of a drive's.
    """
    rows = np.full(len(truth), np.nan, ERROR)
    rows["gps_s"] = truth_gps_s = gps_seconds(truth)
    if len(fixes) < 2:
        return rows
    fix_gps_s = gps_seconds(fixes)
    later = np.clip(fix_gps_s.searchsorted(truth_gps_s), 1, len(fixes) - 1)
    since_s, until_s = truth_gps_s - fix_gps_s[later - 1], fix_gps_s[later] - truth_gps_s
    share = np.clip(since_s / (since_s + until_s), 0.0, 1.0)
    before, after = fixes[later - 1], fixes[later]
    covered = np.maximum(abs(since_s), abs(until_s)) <= REACH_S
    said = fixes[later - (since_s < until_s)]
    if 2 * long_intervals(fixes) >= len(fixes) if sparse is None else sparse:
        covered |= np.minimum(abs(since_s), abs(until_s)) <= SAME_S

    def difference(name: str, period: float = 0.0) -> Floats:
        early, late = (wrapped(side[name] - truth[name], period) for side in (before, after))
        return np.asarray(early + share * wrapped(late - early, period))

    lat_rad = np.radians(truth["lat_deg"])
    along_m, across_m = np.array([radii_m(sin) for sin in np.sin(lat_rad).tolist()]).reshape(-1, 2).T
    rows["north_m"] = np.radians(difference("lat_deg")) * along_m
    rows["east_m"] = np.radians(difference("lon_deg", 360.0)) * across_m * np.cos(lat_rad)
    rows["up_m"] = difference("height_m")
    rows["horizontal_m"] = np.hypot(rows["north_m"], rows["east_m"])
    rows["yaw_deg"] = wrapped(difference("yaw_deg", 360.0), 360.0)
    rows["sigma_horizontal_m"] = np.hypot(said["sigma_n_m"], said["sigma_e_m"])
    rows["has_yaw"] = np.isfinite(said["yaw_deg"])
    rows["sigma_up_m"] = said["sigma_d_m"]
    for name in ("hpl_m", "vpl_m", "satellites", "solution"):
        rows[name] = said[name]

    rows[~covered] = np.nan
    rows["gps_s"] = truth_gps_s
    return rows


def score(fixes: Table, truth: Table, windows: Sequence[tuple[float, float]] = ()) -> Score:
    return summarise(scored_errors(fixes, truth, windows))


def scored_errors(fixes: Table, truth: Table, windows: Sequence[tuple[float, float]] = ()) -> Table:
    """Of the truth's epochs after its first SETTLE_S, in any windows (time of week, length)."""
    rows = errors(fixes, truth)
    wanted = rows["gps_s"] >= rows["gps_s"][:1] + SETTLE_S
    if windows:
        tow_s = truth["gps_tow_s"]
        wanted &= np.any([(start <= tow_s) & (tow_s < start + length) for start, length in windows], axis=0)
    return rows.compress(wanted)


def summarise(rows: Table) -> Score:
    """Score any selection of ERROR rows."""
    covered = rows[np.isfinite(rows["horizontal_m"])]
    if not len(covered):
        return Score(len(rows), 0.0)
    horizontal_m, yaw_deg = covered["horizontal_m"], covered["yaw_deg"][np.isfinite(covered["yaw_deg"])]
    has_hpl, has_vpl = (
        np.isfinite(covered[name]).any() for name in ("hpl_m", "vpl_m")
    )  # a file may have none
    return Score(
        epochs=len(rows),
        available=len(covered) / len(rows),
        h_rms=_rms(horizontal_m),
        h_p50=float(np.median(horizontal_m)),
        h_p95=float(np.percentile(horizontal_m, 95)),
        h_max=float(horizontal_m.max()),
        v_rms=_rms(covered["up_m"]),
        rms_3d=_rms(np.hypot(horizontal_m, covered["up_m"])),
        within_hpl=float(np.mean(horizontal_m <= covered["hpl_m"])) if has_hpl else math.nan,
        hpl_p50=float(np.median(covered["hpl_m"])),
        error_over_sigma=_rms(horizontal_m / covered["sigma_horizontal_m"]),
        yaw_known=float(covered["has_yaw"].mean()),
        yaw_rms_deg=_rms(yaw_deg),
        within_vpl=float(np.mean(abs(covered["up_m"]) <= covered["vpl_m"])) if has_vpl else math.nan,
        vpl_p50=float(np.median(covered["vpl_m"])),
    )


def survey_figures(rows: Table) -> dict[str, float]:
    """What is asked of RTK, beside a Score. Some of these ERROR rows must be covered."""
    whole_m, is_fixed = np.hypot(rows["horizontal_m"], rows["up_m"]), rows["solution"] == FIXED
    return {
        "within_half_m": float(np.mean(whole_m <= 0.5)),
        "beyond_hpl": float(np.maximum(np.fmax.reduce(rows["horizontal_m"] - rows["hpl_m"]), 0.0)),
        "fixed": float(is_fixed.mean()),
        "wrong_fixes": int(np.sum(whole_m[is_fixed] > WRONG_FIX_M)),
        "fixed_h_p95": float(np.percentile(rows["horizontal_m"][is_fixed], 95))
        if is_fixed.any()
        else math.nan,
    }


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else math.nan


def wrapped(values: Floats, period: float) -> Floats:
    return values - period * np.round(values / period) if period else values
