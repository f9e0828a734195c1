"""The rover's phases minus the base's, and the errors that are left in them.

Each is an ambiguity, the antenna's error, some lasting errors, white noise, and the two receivers' clocks. A
second difference, between satellites, takes out the clocks. Any two phases will do for that, which matters
where each system has one or two satellites in view. Whole cycles are found only within a group.
"""

import math
from dataclasses import dataclass

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._fusion.rtk.residuals import BANDS, in_common, same
from navd_drivers._records.signals import PRN_SPAN, System

_LOOP_HZ, _LEAST_NOISE_M = 15.0, 0.0015  # a phase-locked loop's bandwidth, and what no strength removes
_HORIZON_DBHZ, _ZENITH_GAIN_DB = 37.0, 11.0  # a typical antenna's
# Multipath: always, over sin(elevation), and at 45 dB-Hz, growing as that falls.
_MULTIPATH_M = (0.003, 0.002, 0.002)
_PATH_M = 0.005  # what all bands share: diffraction, foliage, and the antenna's pattern
_AT_REST_S, _MOVING_S, _JOGGING_MPS = 100.0, 10.0, 3.0  # how long both last
# What a baseline leaves, for each metre of it. The ionosphere's and the troposphere's are at the zenith.
_IONOSPHERE, _TROPOSPHERE, _TURBULENCE = 1.5e-6, 0.7e-6, 0.5e-6
_TROPOSPHERE_PER_HEIGHT = 3e-5
_IONOSPHERE_S, _TROPOSPHERE_S = 600.0, 1800.0
# Turning the antenna winds every band by as many cycles, and a receiver's delays drift as it warms.
_WIND_UP_CYCLES_RTS, _GROUP_DELAY_M_RTS = 0.05, 0.001
# What age leaves: the ionosphere's drift at the zenith, and the random walk of a satellite's clock.
IONOSPHERE_MPS, SATELLITE_CLOCK_M_RTS = 0.001, 0.004


@dataclass(frozen=True, slots=True)
class Link:
    """What separates the base's epoch from the rover's."""

    gps_s: float
    base_gps_s: float
    baseline_m: float
    rise_m: float
    speed_mps: float
    activity: float  # of the ionosphere, against the usual

    @property
    def age_s(self) -> float:
        return abs(self.gps_s - self.base_gps_s)

    @property
    def motion(self) -> float:
        """0 at rest, and 1 from a jogging pace."""
        return min(self.speed_mps / _JOGGING_MPS, 1.0)

    @property
    def path_m(self) -> float:
        return math.hypot(_PATH_M, _TURBULENCE * self.baseline_m)

    @property
    def clock_m(self) -> float:
        return SATELLITE_CLOCK_M_RTS * math.sqrt(self.age_s)


@dataclass(frozen=True, slots=True)
class Differences:
    """Each array has an element for each signal, with the groups together and the best of each first."""

    link: Link
    key: Table
    arc: Table  # changes when either receiver flags a slip
    group: Table  # within one, the ambiguities differ by whole cycles
    whole: Table  # false where they do not: GLONASS, and a phase whose half cycle is in doubt
    sound_range: Table
    loss_db: Floats  # against the strongest satellites, allowing for elevation; 0 if unknown
    phase_m: Floats
    wavelength_m: Floats
    gradient_ned: Floats
    rate_mps: Floats  # of the base's ranges
    noise_m: Floats  # this and the next four are σ
    multipath_m: Floats
    ionosphere_m: Floats
    satellite_m: Floats  # what its bands share
    troposphere_m: Floats

    def __len__(self) -> int:
        return len(self.key)

    @property
    def satellite(self) -> Table:
        satellites: Table = self.key // BANDS
        return satellites


def difference(rover: Table, base: Table, link: Link, doubted: Table) -> Differences:
    """From each side's RESIDUAL rows, and the satellites whose ranges the filter `doubted`."""
    rover, base = in_common(rover, base)
    group, sin_elevation = _groups(rover, base), rover["sin_elevation"]
    noise_m, multipath_m = np.hypot(_errors_m(rover), _errors_m(base))
    order = np.lexsort((multipath_m, group))
    rover, base, sin_elevation = rover.take(order), base.take(order), sin_elevation[order]
    ionosphere_m = link.activity * math.hypot(_IONOSPHERE * link.baseline_m, IONOSPHERE_MPS * link.age_s)
    troposphere_m = math.hypot(_TROPOSPHERE * link.baseline_m, _TROPOSPHERE_PER_HEIGHT * link.rise_m)
    glonass = rover["key"] // (BANDS * PRN_SPAN) == System.GLONASS
    return Differences(
        link=link,
        key=rover["key"],
        arc=rover["arc"] + base["arc"],
        group=group[order],
        whole=~(glonass | rover["half_cycle"] | base["half_cycle"]),
        sound_range=~(rover["key"][:, None] // BANDS == doubted).any(axis=1),
        loss_db=_loss_db(rover),
        phase_m=rover["phase_m"] - base["phase_m"],
        wavelength_m=rover["wavelength_m"],
        gradient_ned=rover["gradient_ned"],
        rate_mps=base["rate_mps"],
        noise_m=noise_m[order],
        multipath_m=multipath_m[order],
        ionosphere_m=ionosphere_m * rover["ionosphere"],
        satellite_m=np.hypot(link.path_m / np.sqrt(sin_elevation), link.clock_m),
        troposphere_m=troposphere_m / sin_elevation,
    )


def _groups(rover: Table, base: Table) -> Table:
    """Like with like: one system and band, and at each end one tracked code."""
    system, prn = np.divmod(rover["key"] // BANDS, PRN_SPAN)
    geostationary = (system == System.BEIDOU) & ((prn <= 5) | (prn >= 59))  # makes differ by half a cycle
    kind = (system * BANDS + rover["key"] % BANDS) * 2 + geostationary
    groups: Table = kind << 16 | rover["code"] << 8 | base["code"]
    return groups


def _best_dbhz(residuals: Table) -> Floats:
    """Of each signal's satellite. A weak band of a strong one is weak for its code, not for its path."""
    best: Floats = (same(residuals["key"] // BANDS) * _cn0_dbhz(residuals)).max(axis=1, initial=0.0)
    return best


def _cn0_dbhz(residuals: Table) -> Floats:
    usual_dbhz = _HORIZON_DBHZ + _ZENITH_GAIN_DB * residuals["sin_elevation"]
    return np.where(np.isfinite(residuals["cn0_dbhz"]), residuals["cn0_dbhz"], usual_dbhz)


def _loss_db(residuals: Table) -> Floats:
    level_dbhz = _best_dbhz(residuals) - _ZENITH_GAIN_DB * residuals["sin_elevation"]
    loss_db: Floats = np.sort(level_dbhz)[len(level_dbhz) * 4 // 5 :][:1] - level_dbhz
    return loss_db


def _errors_m(residuals: Table) -> tuple[Floats, Floats]:
    """One receiver's white noise and multipath."""
    sin_elevation, cn0_dbhz, best_dbhz = (
        residuals["sin_elevation"],
        _cn0_dbhz(residuals),
        _best_dbhz(residuals),
    )
    thermal_cycles = np.sqrt(_LOOP_HZ * 10.0 ** (-0.1 * cn0_dbhz)) / math.tau
    noise_m = np.maximum(thermal_cycles, residuals["phase_sigma_cycles"]) * residuals["wavelength_m"]
    always_m, low_m, weak_m = _MULTIPATH_M
    variance = always_m**2 + (low_m / sin_elevation) ** 2 + weak_m**2 * 10.0 ** (4.5 - 0.1 * best_dbhz)
    return np.hypot(_LEAST_NOISE_M, noise_m), np.sqrt(variance)


def correlations(before: Link, after: Link) -> tuple[float, float, float, float]:
    """From one epoch to the next: of multipath, the ionosphere, a satellite's own and the troposphere."""
    dt_s, motion = after.gps_s - before.gps_s, after.motion
    multipath = math.exp(-dt_s / (_AT_REST_S + motion * (_MOVING_S - _AT_REST_S)))
    # A clock's error is its walk from the base's epoch to the rover's, and two such spans may overlap.
    overlap_s = max(before.gps_s - after.base_gps_s, 0.0)
    shared_m2 = multipath * before.path_m * after.path_m + SATELLITE_CLOCK_M_RTS**2 * overlap_s
    sigmas_m2 = math.hypot(before.path_m, before.clock_m) * math.hypot(after.path_m, after.clock_m)
    return multipath, math.exp(-dt_s / _IONOSPHERE_S), shared_m2 / sigmas_m2, math.exp(-dt_s / _TROPOSPHERE_S)


def clock_free(chosen: Table) -> Floats:
    """The matrix that takes each of the `chosen` phases from the first, whatever their groups."""
    return second_differences(np.zeros(len(chosen), bool), np.flatnonzero(chosen))


def bias_growth(group: Table, wavelength_m: Floats, motion: float, dt_s: float) -> Floats:
    """The covariance of what the groups' ambiguities gain against each other, and none gains within one."""
    wind_up_m = _WIND_UP_CYCLES_RTS * motion * wavelength_m
    growth: Floats = dt_s * (np.outer(wind_up_m, wind_up_m) + _GROUP_DELAY_M_RTS**2 * same(group))
    return growth


def second_differences(group: Table, rows: Table) -> Floats:
    """The matrix that takes each of these `rows`, in order, from the first of them in its group."""
    pivots = rows[same(group[rows]).argmax(axis=1)] if len(rows) else rows
    others = np.flatnonzero(rows != pivots)
    matrix, each = np.zeros((len(others), len(group))), np.arange(len(others))
    matrix[each, rows[others]], matrix[each, pivots[others]] = 1.0, -1.0
    return matrix
