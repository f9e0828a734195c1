"""The rover's phases minus the base's, and the errors that are left in them.

Each is an ambiguity, the antenna's error, some lasting errors, white noise, and a clock term that its group
shares. Differencing within the group, the second difference, takes out the clock term.
"""

import math
from dataclasses import dataclass

import numpy as np

from navd._fusion.rtk.residuals import BANDS, same
from navd_drivers._records import Floats, Table
from navd_drivers._signals import PRN_SPAN, System

_LOOP_HZ, _LEAST_NOISE_M = 15.0, 0.0015  # a phase-locked loop's bandwidth, and what no strength removes
# Multipath and the antenna's pattern: always, over sin(elevation), and at 45 dB-Hz, growing as that falls.
_MULTIPATH_M = (0.003, 0.0015, 0.0015)
_MULTIPATH_AT_REST_S, _MULTIPATH_MOVING_S, _JOGGING_MPS = 100.0, 15.0, 3.0
# What a baseline leaves, for each metre of it. The ionosphere's and the troposphere's are at the zenith.
_IONOSPHERE, _TROPOSPHERE, _TURBULENCE = 1.5e-6, 0.7e-6, 0.2e-6
_TROPOSPHERE_PER_HEIGHT = 3e-5
_IONOSPHERE_S, _TROPOSPHERE_S = 600.0, 1800.0
# What age leaves: the ionosphere's drift at the zenith, and the random walk of a satellite's clock.
_IONOSPHERE_MPS, _SATELLITE_CLOCK_M_RTS = 0.001, 0.004
_BEIDOU_INCLINED = range(6, 59)  # between makes, the geostationary ones can differ from these by half a cycle


@dataclass(frozen=True, slots=True)
class Link:
    """What separates the base's epoch from the rover's."""

    gps_s: float
    base_gps_s: float
    baseline_m: float
    rise_m: float
    speed_mps: float

    @property
    def age_s(self) -> float:
        return abs(self.gps_s - self.base_gps_s)


@dataclass(frozen=True, slots=True)
class Differences:
    """Each array has an element for each signal, with the groups together and the best of each first."""

    link: Link
    key: Table
    arc: Table  # changes when either receiver flags a slip
    group: Table  # within one, the ambiguities differ by whole cycles
    whole: Table  # false where they do not: GLONASS, and a phase whose half cycle is in doubt
    phase_m: Floats
    wavelength_m: Floats
    gradient_ned: Floats
    noise_m: Floats  # this and the next four are σ
    multipath_m: Floats
    ionosphere_m: Floats
    troposphere_m: Floats
    satellite_clock_m: float

    def __len__(self) -> int:
        return len(self.key)

    @property
    def satellite(self) -> Table:
        satellites: Table = self.key // BANDS
        return satellites


def difference(
    rover: tuple[Table, Table, Table], base: tuple[Table, Table, Table], link: Link
) -> Differences:
    """Each side is its lines of sight, their arcs and its RESIDUAL rows."""
    _, here, there = np.intersect1d(rover[2]["key"], base[2]["key"], return_indices=True)
    ours, theirs = rover[2][here], base[2][there]
    seen, base_seen = rover[0][ours["row"]], base[0][theirs["row"]]
    phase_m, sin_elevation = ours["phase_m"] - theirs["phase_m"], ours["sin_elevation"]

    system, prn = np.divmod(seen["satellite"], PRN_SPAN)
    geostationary = (system == System.BEIDOU) & (
        (prn < _BEIDOU_INCLINED.start) | (prn >= _BEIDOU_INCLINED.stop)
    )
    group = (((system * BANDS + seen["band"]) * 2 + geostationary) * 256 + seen["code"]) * 256 + base_seen[
        "code"
    ]
    (noise_m, multipath_m), (base_noise_m, base_multipath_m) = (
        _errors_m(seen, ours),
        _errors_m(base_seen, ours),
    )
    multipath_m = np.hypot(
        np.hypot(multipath_m, base_multipath_m), _TURBULENCE * link.baseline_m / sin_elevation
    )

    usable = np.isfinite(phase_m) & (ours["toe_gps_s"] == theirs["toe_gps_s"])
    order = np.lexsort((multipath_m, group))
    order = order[(usable & ((same(group) & usable).sum(axis=1) > 1))[order]]
    ionosphere_m = math.hypot(_IONOSPHERE * link.baseline_m, _IONOSPHERE_MPS * link.age_s)
    troposphere_m = math.hypot(_TROPOSPHERE * link.baseline_m, _TROPOSPHERE_PER_HEIGHT * link.rise_m)
    return Differences(
        link=link,
        key=ours["key"][order],
        arc=(rover[1][ours["row"]] + base[1][theirs["row"]])[order],
        group=group[order],
        whole=((system != System.GLONASS) & ~seen["half_cycle"] & ~base_seen["half_cycle"])[order],
        phase_m=phase_m[order],
        wavelength_m=ours["wavelength_m"][order],
        gradient_ned=ours["gradient_ned"][order],
        noise_m=np.hypot(noise_m, base_noise_m)[order],
        multipath_m=multipath_m[order],
        ionosphere_m=ionosphere_m * ours["ionosphere"][order],
        troposphere_m=troposphere_m / sin_elevation[order],
        satellite_clock_m=_SATELLITE_CLOCK_M_RTS * math.sqrt(link.age_s),
    )


def _errors_m(seen: Table, residuals: Table) -> tuple[Floats, Floats]:
    """One receiver's white noise and multipath."""
    sin_elevation = residuals["sin_elevation"]
    cn0_dbhz = np.where(np.isfinite(seen["cn0_dbhz"]), seen["cn0_dbhz"], 36.0 + 12.0 * sin_elevation)
    cycles = np.maximum(np.sqrt(_LOOP_HZ * 10.0 ** (-0.1 * cn0_dbhz)) / math.tau, seen["phase_sigma_cycles"])
    # A weak band of a strong satellite is weak for its code, not for being reflected.
    best_dbhz = (same(seen["satellite"]) * cn0_dbhz).max(axis=1, initial=0.0)
    always_m, low_m, weak_m = _MULTIPATH_M
    variance = always_m**2 + (low_m / sin_elevation) ** 2 + weak_m**2 * 10.0 ** (4.5 - 0.1 * best_dbhz)
    return np.hypot(_LEAST_NOISE_M, cycles * residuals["wavelength_m"]), np.sqrt(variance)


def correlations(before: Link, after: Link) -> tuple[float, float, float, float]:
    """From one epoch to the next: of multipath, the ionosphere, a satellite's clock and the troposphere."""
    dt_s, motion = after.gps_s - before.gps_s, min(after.speed_mps / _JOGGING_MPS, 1.0)
    multipath_s = _MULTIPATH_AT_REST_S + motion * (_MULTIPATH_MOVING_S - _MULTIPATH_AT_REST_S)
    # A clock's error is its walk from the base's epoch to the rover's, and two such spans may overlap.
    overlap_s = max(before.gps_s - after.base_gps_s, 0.0)
    return (
        math.exp(-dt_s / multipath_s),
        math.exp(-dt_s / _IONOSPHERE_S),
        min(overlap_s / math.sqrt(before.age_s * after.age_s + 1e-9), 1.0),
        math.exp(-dt_s / _TROPOSPHERE_S),
    )


def second_differences(group: Table, rows: Table) -> Floats:
    """The matrix that takes each of these `rows`, in order, from the first of them in its group."""
    pivots = rows[same(group[rows]).argmax(axis=1)] if len(rows) else rows
    others = np.flatnonzero(rows != pivots)
    matrix, each = np.zeros((len(others), len(group))), np.arange(len(others))
    matrix[each, rows[others]], matrix[each, pivots[others]] = 1.0, -1.0
    return matrix
