"""What the satellites have broadcast, and which of it to use when."""

import math
from collections.abc import Iterable

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table, Triple, sparse_zeros
from navd._satellites.orbits import ORBIT, to_orbit
from navd_drivers._records import (
    Broadcast,
    Ephemeris,
    Epoch,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    LeapSeconds,
)
from navd_drivers._records.broadcast import merged_delays_s
from navd_drivers._records.gpstime import DAY_S, LATEST_GPS_S, is_plausible, leap_seconds
from navd_drivers._records.signals import (
    PRN_SPAN,
    SATELLITE_COUNT,
    Band,
    System,
    prn_of,
    satellite_id,
    system_of,
)

ISSUES = 160  # kept for each satellite: a day of Galileo's, which change fastest
_REMEMBERED_ISSUES = 2
_SAVED_EARLY_S = 4 * 3600.0  # no satellite sends an issue so long before its toe

# By system. An ephemeris serves from _EARLY_S before its toe until _LATE_S after it, and by _RENEWED_S
# after it the satellite is sending another.
_EARLY_S = (7260.0, 1800.0, 1800.0, 3660.0, 7260.0)
_LATE_S = (7260.0, 1800.0, 10800.0, 7260.0, 5400.0)
_RENEWED_S = (120.0, 960.0, 2400.0, 3720.0, 120.0)
_GALILEO = int(System.GALILEO)
_DELAYED_BANDS = [Band.L1, Band.E5B, Band.L5]  # in the order of `band_delays_s`

# Each is at or beyond the most that any navigation message can hold.
_KEPLER_LIMITS = {
    "af0_s": 0.07,
    "af1": 2e-8,
    "af2_per_s": 1e-14,
    "group_delay_s": 1e-6,
    "crc_m": 4096,
    "crs_m": 4096,
    **dict.fromkeys(("i0_rad", "omega0_rad", "omega_rad", "m0_rad"), 7.0),
    **dict.fromkeys(("delta_n_radps", "omega_dot_radps", "i_dot_radps"), 1e-5),
    **dict.fromkeys(("cuc_rad", "cus_rad", "cic_rad", "cis_rad"), 1e-3),
}
_ALPHA_LIMITS = (2.0**-22, 2.0**-19, 2.0**-16, 2.0**-16)
_BETA_LIMITS = (2.0**19, 2.0**22, 2.0**24, 2.0**24)


class Ephemerides:
    def __init__(self) -> None:
        self.orbits: Table = sparse_zeros(SATELLITE_COUNT * ISSUES, ORBIT).reshape(-1, ISSUES)
        self._orbit_bytes = self.orbits[..., None].view(np.uint8)
        self.klobuchar: Floats = np.zeros(8)  # zeros leave the model's night-time term
        self.ionosphere: Ionosphere | None = None
        self.leap_seconds: int | None = None
        self._announced_leap_seconds: int | None = None
        # For each satellite and toe, in the order of their first arrival: the column and the record.
        self._issues: dict[int, dict[float, tuple[int, Ephemeris]]] = {}
        # By satellite and toe: the F/NAV beside an I/NAV, which serves for E5a and leaves the rest alone.
        self._fnav: dict[tuple[int, float], KeplerEphemeris] = {}
        self._band_delays_s: dict[int, Triple] = {}  # they outlast an issue, and not every source has them

    def add(self, record: Broadcast) -> bool:
        """False if the record is absurd, and so refused."""
        if isinstance(record, Ephemeris) and self._holds(record):
            return True
        if not _is_sane(record):
            return False
        if isinstance(record, Ionosphere):
            self.ionosphere = record
            self.klobuchar[:] = (*record.alpha, *record.beta)
        elif isinstance(record, LeapSeconds):
            self._add_leap_seconds(record)
        else:
            self._add_ephemeris(record)
        return True

    def restore(self, records: Iterable[Broadcast]) -> None:
        """Take what another run's `records` gave, which needs no confirming."""
        for record in records:
            if isinstance(record, LeapSeconds):
                self._announced_leap_seconds = record.gps_minus_utc_s
            self.add(record)

    def doubt(self, satellite: int, toe_gps_s: float) -> None:
        """From now on this issue serves only if no other does, and it is not saved."""
        if issue := self._issues.get(satellite, {}).get(toe_gps_s):
            self.orbits["doubted"][satellite, issue[0]] = True

    def count(self, gps_s: float) -> int:
        """How many satellites have an ephemeris for this time."""
        return sum(choose(self.orbits, satellite, float(gps_s))[0] >= 0 for satellite in self._issues)

    def wanted(self, epoch: Epoch) -> list[int]:
        """The tracked satellites whose ephemeris is missing, and then those that have a newer one."""
        missing, stale = [], []
        for satellite in dict.fromkeys(epoch.observations["satellite"].tolist()):
            if choose(self.orbits, satellite, float(epoch.gps_s))[0] < 0:
                missing.append(satellite)
                continue
            system = system_of(satellite)
            ages_s = (epoch.gps_s - toe_gps_s for toe_gps_s in reversed(self._issues[satellite]))
            if not any(-_EARLY_S[system] <= age_s <= _RENEWED_S[system] for age_s in ages_s):
                stale.append(satellite)
        return missing + stale

    def records(self, gps_s: float | None = None) -> list[Broadcast]:
        """What another run needs to carry on from this time: the issues that came last, and the rest."""
        records: list[Broadcast] = []
        for satellite, issues in sorted(self._issues.items()):
            records += [
                record
                for toe_gps_s, (column, record) in issues.items()
                if (gps_s is None or -_SAVED_EARLY_S < gps_s - toe_gps_s < DAY_S)
                and not self.orbits["doubted"][satellite, column]
            ][-_REMEMBERED_ISSUES:]
        if self.ionosphere is not None:
            records.append(self.ionosphere)
        if self.leap_seconds is not None:
            records.append(LeapSeconds(self.leap_seconds))
        return records

    def _add_leap_seconds(self, record: LeapSeconds) -> None:
        """A count that is news must come twice, here or to its decoder."""
        count, expected = record.gps_minus_utc_s, self.leap_seconds or leap_seconds(LATEST_GPS_S)
        if record.confirmed or count in (expected, self._announced_leap_seconds):
            self.leap_seconds = count
        self._announced_leap_seconds = count

    def _holds(self, record: Ephemeris) -> bool:
        _, held = self._issues.get(record.satellite, {}).get(record.toe_gps_s, (0, None))
        return record in (held, self._fnav.get((record.satellite, record.toe_gps_s)))

    def _add_ephemeris(self, record: Ephemeris) -> None:
        issues = self._issues.setdefault(record.satellite, {})
        key = record.satellite, record.toe_gps_s
        if record.toe_gps_s in issues:
            column, held = issues[record.toe_gps_s]
            if (
                isinstance(record, KeplerEphemeris)
                and isinstance(held, KeplerEphemeris)
                and record.fnav != held.fnav
            ):
                record, self._fnav[key] = (held, record) if record.fnav else (record, held)
        elif len(issues) < ISSUES:
            column = len(issues)
        else:
            column, oldest = issues.pop(next(iter(issues)))
            self._fnav.pop((record.satellite, oldest.toe_gps_s), None)
        issues[record.toe_gps_s] = column, record
        # As bytes, since numpy would copy it field by field.
        self._orbit_bytes[record.satellite, column] = to_orbit(record, self._fnav.get(key)).view(np.uint8)
        if isinstance(record, KeplerEphemeris) and system_of(record.satellite) == System.BEIDOU:
            known_s = self._band_delays_s.get(record.satellite, record.band_delays_s)
            self._band_delays_s[record.satellite] = known_s = merged_delays_s(known_s, record.band_delays_s)
            self.orbits["band_delays_s"][record.satellite][: len(issues), _DELAYED_BANDS] = known_s


@kernel
def choose(orbits: Table, satellite: int, gps_s: float) -> tuple[int, bool]:
    """The column of the best issue for this time, or -1; and whether the satellite is healthy."""
    if not 0 <= satellite < SATELLITE_COUNT:
        return -1, False
    system = satellite // PRN_SPAN
    best, best_distance_s, last_unhealthy_gps_s = -1, math.inf, 0.0
    for column in range(ISSUES):
        orbit = orbits[satellite, column]
        if orbit.toe_gps_s == 0.0:
            break
        age_s = gps_s - orbit.toe_gps_s
        if not -_EARLY_S[system] <= age_s <= _LATE_S[system]:
            continue
        if not orbit.healthy:
            last_unhealthy_gps_s = max(last_unhealthy_gps_s, orbit.toe_gps_s)
        # Galileo fits its orbits forwards from toe, so one that has not begun is a last resort.
        distance_s = abs(age_s) + (_LATE_S[system] if system == _GALILEO and age_s < 0.0 else 0.0)
        distance_s += DAY_S * orbit.doubted + DAY_S / 2 * orbit.fnav  # F/NAV only for want of I/NAV
        if distance_s <= best_distance_s:
            best, best_distance_s = column, distance_s
    # A warning in a newer issue counts, even while an older one is nearer.
    return best, best >= 0 and orbits[satellite, best].toe_gps_s > last_unhealthy_gps_s


def _is_sane(record: Broadcast) -> bool:
    """Every comparison is one that NaN fails."""
    if isinstance(record, LeapSeconds):
        return 13 <= record.gps_minus_utc_s <= 60
    if isinstance(record, Ionosphere):
        pairs = zip((*record.alpha, *record.beta), (*_ALPHA_LIMITS, *_BETA_LIMITS), strict=True)
        return any(record.beta) and all(abs(value) <= limit for value, limit in pairs)
    if not (0 <= record.satellite < SATELLITE_COUNT and is_plausible(record.toe_gps_s)):
        return False
    system = system_of(record.satellite)
    if satellite_id(system, prn_of(record.satellite)) is None:
        return False
    if isinstance(record, GlonassEphemeris):
        return system == System.GLONASS and _is_sane_glonass(record)
    return system != System.GLONASS and _is_sane_kepler(record)


def _is_sane_kepler(record: KeplerEphemeris) -> bool:
    return (
        4800 <= record.sqrt_a <= 6700
        and 0 <= record.eccentricity <= 0.3
        and abs(record.toc_gps_s - record.toe_gps_s) <= DAY_S
        and all(abs(getattr(record, name)) <= limit for name, limit in _KEPLER_LIMITS.items())
        and all(abs(delay_s) <= _KEPLER_LIMITS["group_delay_s"] for delay_s in record.band_delays_s)
    )


def _is_sane_glonass(record: GlonassEphemeris) -> bool:
    return (
        -7 <= record.channel <= 13
        and 2.4e7 <= math.hypot(*record.position_ecef_m) <= 2.7e7
        and 2000 <= math.hypot(*record.velocity_ecef_mps) <= 5000
        and math.hypot(*record.acceleration_ecef_mps2) <= 1e-4
        and abs(record.tau_s) <= 2e-3
        and abs(record.gamma) <= 1e-9
    )
