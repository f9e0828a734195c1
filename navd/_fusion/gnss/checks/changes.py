"""How far each range has moved since it was last seen: by the code, by Doppler and by phase.

The three measure one distance, so they can be compared with no ephemeris, position or filter.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.order import consensus, insert
from navd._fusion.gnss.receiver_clock import MILLISECOND_M
from navd._satellites.line_of_sight import MOST_OBSERVATIONS
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, SATELLITE_COUNT, Band, System, carrier_hz

DOPPLER, PHASE = range(2)
BRIEF_S = 2.5  # across more than this, Doppler gives only a rough distance and phase may have slipped unseen
MEMORY_S = 10.0  # what "lately" means
_LONGEST_S = 600.0
_CLEAR_DBHZ = 38.0
_BANDS, _GLONASS, _L2 = len(Band), int(System.GLONASS), int(Band.L2)
_G1_HZ, _G2_HZ = (carrier_hz(System.GLONASS, band) for band in (Band.L1, Band.L2))

_SIGNAL = np.dtype(
    [
        ("gps_s", "f8"),  # when it was last seen, and what it then read
        ("range_m", "f8"),
        ("rate_mps", "f8"),
        ("phase_m", "f8"),
        ("divergence_m", "f8"),  # of its code from its carrier, lately
        ("gained_mps", "f8"),  # how its rate has changed meanwhile
        ("followed_s", "f8"),  # how much time that spans
    ],
    align=True,
)
_CHANGE = np.dtype(
    [
        ("row", "i8"),  # among the observations
        ("satellite", "i8"),
        ("system", "i8"),
        ("band", "i8"),
        ("dt_s", "f8"),
        ("code_m", "f8"),
        ("carrier_m", "f8", 2),  # by this epoch's Doppler alone, so that a fault shows at once; and by phase
        ("mean_doppler_m", "f8"),  # by the Doppler at both ends
        ("rate_mps", "f8"),  # the change in that
        ("wavelength_m", "f8"),
        ("exact", "?"),  # a GLONASS channel may not be known
        ("clear", "?"),  # it is too strong to be a reflection
        ("parting_m", "f8"),  # code minus carrier
    ],
    align=True,
)
CHANGES = np.dtype(
    [
        ("gps_s", "f8"),
        ("dt_s", "f8"),
        ("count", "i8"),
        ("steering_m", "f8"),  # the largest step that the ranges have lately shared, and Doppler has not
        ("rows", _CHANGE, (MOST_OBSERVATIONS,)),
        ("signals", _SIGNAL, (SATELLITE_COUNT, _BANDS)),
        ("sorted", "f8", MOST_OBSERVATIONS),  # scratch
    ],
    align=True,
)


@kernel
def without_milliseconds(distance_m: float) -> float:
    """Receivers step their clocks by whole milliseconds, in the code or the phase or both."""
    return float(distance_m - MILLISECOND_M * np.floor(distance_m / MILLISECOND_M + 0.5))


@kernel
def _follow_steering(changes: Row) -> None:
    count = 0
    for index in range(changes.count):
        change = changes.rows[index]
        if change.dt_s < BRIEF_S and math.isfinite(change.mean_doppler_m):
            count = insert(changes.sorted, count, without_milliseconds(change.code_m - change.mean_doppler_m))
    lately_m = changes.steering_m * math.exp(-abs(changes.dt_s) / MEMORY_S)
    changes.steering_m = max(abs(consensus(changes.sorted, count, 3)) if count else 0.0, lately_m)


@kernel
def find_changes(changes: Row, gps_s: float, observations: Table) -> None:
    changes.dt_s, changes.gps_s, changes.count = gps_s - changes.gps_s, gps_s, 0
    for row in range(min(len(observations), len(changes.rows))):
        seen = observations[row]
        if not (
            0 <= seen.satellite < SATELLITE_COUNT and 0 <= seen.band < _BANDS and 1e6 < seen.range_m < 1e8
        ):
            continue
        system, frequency_hz = seen.satellite // PRN_SPAN, seen.carrier_hz
        exact = 1.1e9 < frequency_hz < 1.7e9
        if not exact:  # a GLONASS channel is within 0.3% of the middle one
            frequency_hz = math.nan if system != _GLONASS else _G2_HZ if seen.band == _L2 else _G1_HZ
        wavelength_m = LIGHT_SPEED_MPS / frequency_hz
        rate_mps = -wavelength_m * seen.doppler_hz if abs(seen.doppler_hz) < 1e5 else math.nan
        phase_m = wavelength_m * seen.phase_cycles if 0.0 < abs(seen.phase_cycles) < 1e11 else math.nan
        last = changes.signals[seen.satellite, seen.band]
        dt_s = gps_s - last.gps_s
        if 0.0 < dt_s < _LONGEST_S:
            change = changes.rows[changes.count]
            changes.count += 1
            change.row, change.satellite, change.system, change.band = row, seen.satellite, system, seen.band
            change.dt_s, change.exact, change.code_m = dt_s, exact, seen.range_m - last.range_m
            change.clear = not seen.cn0_dbhz < _CLEAR_DBHZ
            change.carrier_m[DOPPLER] = rate_mps * dt_s
            change.mean_doppler_m = 0.5 * (rate_mps + last.rate_mps) * dt_s
            change.rate_mps, change.wavelength_m = rate_mps - last.rate_mps, wavelength_m
            unbroken = dt_s == changes.dt_s and dt_s < BRIEF_S and not seen.slipped
            change.carrier_m[PHASE] = phase_m - last.phase_m if unbroken else math.nan
        last.gps_s, last.range_m, last.rate_mps, last.phase_m = gps_s, seen.range_m, rate_mps, phase_m
    _follow_steering(changes)
