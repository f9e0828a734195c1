"""The rover's phases minus the base's, and the errors that are left in them.

Each is an ambiguity, the antenna's error, some lasting errors, white noise, and the two receivers' clocks. A
second difference, between satellites, takes out the clocks. Any two phases will do for that, which matters
where each system has one or two satellites in view. Whole cycles are found only within a group.
"""

import math
from dataclasses import dataclass

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.vectors import store
from navd._fusion.rtk.residuals import BANDS, in_common
from navd_drivers._records.signals import PRN_SPAN, System

_GLONASS, _BEIDOU = int(System.GLONASS), int(System.BEIDOU)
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


DIFFERENCE = np.dtype(
    [
        ("key", "i8"),
        ("satellite", "i8"),
        ("place", "i8"),  # of its satellite, among those that the epoch has
        ("sibling", "i8"),  # the next row of that satellite, round and round
        ("arc", "i8"),  # changes when either receiver flags a slip
        ("group", "i8"),  # within one, the ambiguities differ by whole cycles
        ("whole", "?"),  # false where they do not: GLONASS, and a phase whose half cycle is in doubt
        ("sound_range", "?"),
        ("loss_db", "f8"),  # against the strongest satellites, allowing for elevation
        ("phase_m", "f8"),
        ("wavelength_m", "f8"),
        ("gradient_ned", "f8", 3),
        ("rate_mps", "f8"),  # of the base's ranges
        ("noise_m", "f8"),  # this and the next four are σ
        ("multipath_m", "f8"),
        ("ionosphere_m", "f8"),
        ("satellite_m", "f8"),  # what its bands share
        ("troposphere_m", "f8"),
    ],
    align=True,
)


class Differences:
    """A DIFFERENCE for each signal, with the groups together and the best of each first."""

    def __init__(self, link: Link, rows: Table, satellites: int) -> None:
        self.link, self.rows, self.satellites = link, rows, satellites
        self.key, self.satellite, self.group = rows["key"], rows["satellite"], rows["group"]
        self.whole, self.phase_m, self.wavelength_m = rows["whole"], rows["phase_m"], rows["wavelength_m"]
        self.gradient_ned, self.noise_m, self.multipath_m = (
            rows[name] for name in ("gradient_ned", "noise_m", "multipath_m")
        )

    def __len__(self) -> int:
        return len(self.rows)


def difference(rover: Table, base: Table, link: Link, doubted: Table) -> Differences:
    """From each side's RESIDUAL rows, and the satellites whose ranges the filter `doubted`."""
    rover, base = in_common(rover, base)
    ionosphere_m = link.activity * math.hypot(_IONOSPHERE * link.baseline_m, IONOSPHERE_MPS * link.age_s)
    troposphere_m = math.hypot(_TROPOSPHERE * link.baseline_m, _TROPOSPHERE_PER_HEIGHT * link.rise_m)
    rows = np.empty(len(rover) + 1, DIFFERENCE)
    satellites = _subtract(
        rover, base, doubted, (ionosphere_m, troposphere_m, link.path_m, link.clock_m), rows
    )
    return Differences(link, rows[:-1], satellites)


@kernel
def _subtract(rover: Table, base: Table, doubted: Table, link_m: tuple[float, ...], rows: Table) -> int:
    """The last of the `rows` is scratch. Returns the number of satellites."""
    (ionosphere_m, troposphere_m, path_m, clock_m), row = link_m, rows[-1]
    for i in range(len(rover)):
        own, other = rover[i], base[i]
        own_dbhz, other_dbhz = _best_dbhz(rover, own.key // BANDS), _best_dbhz(base, own.key // BANDS)
        row.key, row.satellite, row.arc, row.group = (
            own.key,
            own.key // BANDS,
            own.arc + other.arc,
            _group(own, other),
        )
        row.whole = not (row.satellite // PRN_SPAN == _GLONASS or own.half_cycle or other.half_cycle)
        row.sound_range, row.loss_db = True, _ZENITH_GAIN_DB * own.sin_elevation - own_dbhz
        for j in range(len(doubted)):
            row.sound_range &= doubted[j] != row.satellite
        row.phase_m, row.wavelength_m, row.rate_mps = (
            own.phase_m - other.phase_m,
            own.wavelength_m,
            other.rate_mps,
        )
        store(row.gradient_ned, own.gradient_ned)
        row.noise_m = math.sqrt(_noise_m2(own) + _noise_m2(other))
        row.multipath_m = math.sqrt(_multipath_m2(own, own_dbhz) + _multipath_m2(other, other_dbhz))
        row.ionosphere_m, row.troposphere_m = ionosphere_m * own.ionosphere, troposphere_m / own.sin_elevation
        row.satellite_m = math.sqrt(path_m**2 / own.sin_elevation + clock_m**2)
        place = i
        while place and (rows[place - 1].group, rows[place - 1].multipath_m) > (row.group, row.multipath_m):
            rows[place], place = rows[place - 1], place - 1
        rows[place] = row
    _level_losses(rows[:-1])
    return _link_satellites(rows[:-1])


@kernel
def _group(rover: Row, base: Row) -> int:
    """Like with like: one system and band, and at each end one tracked code."""
    system, prn = divmod(rover.key // BANDS, PRN_SPAN)
    is_geostationary = system == _BEIDOU and (prn <= 5 or prn >= 59)  # makes differ by half a cycle
    kind = (system * BANDS + rover.key % BANDS) * 2 + is_geostationary
    return int(kind << 16 | rover.code << 8 | base.code)


@kernel
def _cn0_dbhz(residual: Row) -> float:
    usual_dbhz = _HORIZON_DBHZ + _ZENITH_GAIN_DB * residual.sin_elevation
    return float(residual.cn0_dbhz if math.isfinite(residual.cn0_dbhz) else usual_dbhz)


@kernel
def _best_dbhz(residuals: Table, satellite: int) -> float:
    """A weak band of a strong satellite is weak for its code, not for its path."""
    best_dbhz = 0.0
    for i in range(len(residuals)):
        if 0 <= residuals[i].key - satellite * BANDS < BANDS:
            best_dbhz = max(best_dbhz, _cn0_dbhz(residuals[i]))
    return best_dbhz


@kernel
def _noise_m2(residual: Row) -> float:
    thermal_cycles = math.sqrt(_LOOP_HZ * 10.0 ** (-0.1 * _cn0_dbhz(residual))) / math.tau
    return float(
        _LEAST_NOISE_M**2 + (max(thermal_cycles, residual.phase_sigma_cycles) * residual.wavelength_m) ** 2
    )


@kernel
def _multipath_m2(residual: Row, best_dbhz: float) -> float:
    always_m, low_m, weak_m = _MULTIPATH_M
    return float(
        always_m**2 + (low_m / residual.sin_elevation) ** 2 + weak_m**2 * 10.0 ** (4.5 - 0.1 * best_dbhz)
    )


@kernel
def _level_losses(rows: Table) -> None:
    """Count them from the weakest of the strongest fifth."""
    level_db = -math.inf
    for i in range(len(rows)):
        no_stronger = 0
        for j in range(len(rows)):
            no_stronger += rows[j].loss_db >= rows[i].loss_db
        if no_stronger > len(rows) * 4 // 5:
            level_db = max(level_db, rows[i].loss_db)
    for i in range(len(rows)):
        rows[i].loss_db -= level_db


@kernel
def _link_satellites(rows: Table) -> int:
    count = 0
    for i in range(len(rows)):
        first = 0
        while rows[first].satellite != rows[i].satellite:
            first += 1
        if first == i:
            rows[i].place, rows[i].sibling, count = count, i, count + 1
        else:
            rows[i].place, rows[i].sibling, rows[first].sibling = rows[first].place, rows[first].sibling, i
    return count


def correlations(before: Link, after: Link) -> tuple[float, float, float, float]:
    """From one epoch to the next: of multipath, the ionosphere, a satellite's own and the troposphere."""
    dt_s, motion = after.gps_s - before.gps_s, after.motion
    multipath = math.exp(-dt_s / (_AT_REST_S + motion * (_MOVING_S - _AT_REST_S)))
    # A clock's error is its walk from the base's epoch to the rover's, and two such spans may overlap.
    overlap_s = max(before.gps_s - after.base_gps_s, 0.0)
    shared_m2 = multipath * before.path_m * after.path_m + SATELLITE_CLOCK_M_RTS**2 * overlap_s
    sigmas_m2 = math.hypot(before.path_m, before.clock_m) * math.hypot(after.path_m, after.clock_m)
    return multipath, math.exp(-dt_s / _IONOSPHERE_S), shared_m2 / sigmas_m2, math.exp(-dt_s / _TROPOSPHERE_S)


@kernel
def grow_biases(
    covariance: Floats, states: Table, group: Table, wavelength_m: Floats, motion: float, dt_s: float
) -> None:
    """Add what the groups' ambiguities gain against each other, and none gains within one."""
    for i in range(len(states)):
        for j in range(len(states)):
            wind_up_m2 = (_WIND_UP_CYCLES_RTS * motion) ** 2 * (wavelength_m[i] * wavelength_m[j])
            covariance[states[i], states[j]] += dt_s * (
                wind_up_m2 + _GROUP_DELAY_M_RTS**2 * (group[i] == group[j])
            )


def second_differences(phases: Differences, rows: Table, first: int = 0) -> Floats:
    """The matrix that takes each of these `rows`, from the `first` on, from the first of all in its group."""
    matrix = np.zeros((len(rows), len(phases)))
    return matrix[: _fill_second_differences(phases.rows, rows, first, matrix)]


@kernel
def _fill_second_differences(differences: Table, rows: Table, first: int, matrix: Floats) -> int:
    count = 0
    for i in range(first, len(rows)):
        pivot = 0
        while differences[rows[pivot]].group != differences[rows[i]].group:
            pivot += 1
        if pivot != i:
            matrix[count, rows[i]], matrix[count, rows[pivot]] = 1.0, -1.0
            count += 1
    return count
