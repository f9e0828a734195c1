"""An epoch's observations, with everything that depends on the satellite alone worked out."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, Triple, new_rows
from navd._frames.earth import EARTH_RATE_RADPS
from navd._frames.vectors import add, cross, dot, load, norm, scale, store
from navd._satellites.ephemerides import choose
from navd._satellites.orbits import as_earth_turns, clock_polynomial, state
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, Band, System, carrier_hz

USABLE, NO_EPHEMERIS, UNHEALTHY = range(3)
MOST_OBSERVATIONS = 384  # that are read of one epoch

LINE_OF_SIGHT = np.dtype(
    [
        ("satellite", "i8"),
        ("band", "i8"),
        ("carrier_hz", "f8"),
        ("availability", "i8"),  # the three measurements are NaN unless this is USABLE
        ("toe_gps_s", "f8"),  # when it changes, ranges and phases step
        ("position_ecef_m", "f8", 3),  # at transmission, in that instant's frame
        ("velocity_ecef_mps", "f8", 3),
        ("range_m", "f8"),  # without the satellite's clock and group delay
        ("phase_m", "f8"),  # without the satellite's clock
        ("range_rate_mps", "f8"),  # without the satellite's drift
        ("cn0_dbhz", "f8"),
        ("slipped", "?"),
        ("half_cycle", "?"),  # this and the next two are OBSERVATION's
        ("code", "u1"),
        ("phase_sigma_cycles", "f4"),
    ],
    align=True,
)

L1_HZ = carrier_hz(System.GPS, Band.L1)
_G1_HZ, _G2_HZ = (carrier_hz(System.GLONASS, band) for band in (Band.L1, Band.L2))
_G1_STEP_HZ = carrier_hz(System.GLONASS, Band.L1, 1) - _G1_HZ
_GALILEO, _BEIDOU = int(System.GALILEO), int(System.BEIDOU)
_L1, _L2, _L5, _BANDS = int(Band.L1), int(Band.L2), int(Band.L5), len(Band)

_TYPICAL_RANGE_M = 2.4e7
_NOWHERE = (math.nan, math.nan, math.nan)


def locate(orbits: Table, gps_s: float, observations: Table) -> Table:
    lines_of_sight = new_rows(min(len(observations), MOST_OBSERVATIONS), LINE_OF_SIGHT)
    locate_satellites(orbits, float(gps_s), observations, lines_of_sight)
    return lines_of_sight


@kernel
def locate_satellites(orbits: Table, gps_s: float, observations: Table, out: Table) -> int:
    """Write a LINE_OF_SIGHT for each observation, as far as `out` has room, and return how many."""
    count = min(len(observations), len(out))
    first = 0
    while first < count:
        end = first + 1
        while end < count and observations[end].satellite == observations[first].satellite:
            end += 1
        _locate_satellite(orbits, gps_s, observations, first, end, out)
        first = end
    return count


@kernel
def _locate_satellite(
    orbits: Table, gps_s: float, observations: Table, first: int, end: int, out: Table
) -> None:
    satellite = observations[first].satellite
    range_m = math.nan
    for index in range(end - 1, first - 1, -1):
        _copy_unusable(observations[index], out[index])
        if _is_range(observations[index].range_m):
            range_m = observations[index].range_m
    column, healthy = choose(orbits, satellite, gps_s)
    if column < 0:
        return

    # A pseudorange gives the time of transmission whatever the receiver's clock reads. Without one,
    # a typical range is good enough for Doppler and for the sky, though not for phase.
    orbit = orbits[satellite, column]
    timed = not math.isnan(range_m)
    since_toe_s = (gps_s - orbit.toe_gps_s) - (range_m if timed else _TYPICAL_RANGE_M) / LIGHT_SPEED_MPS
    since_toe_s -= clock_polynomial(orbit, since_toe_s)[0]
    position_m, velocity_mps, clock_s, drift = state(orbit, since_toe_s)

    for index in range(first, end):
        seen, row = observations[index], out[index]
        row.availability = USABLE if healthy and not (row.band == _L5 and orbit.e5a_unhealthy) else UNHEALTHY
        row.toe_gps_s = orbit.toe_gps_s
        store(row.position_ecef_m, position_m)
        store(row.velocity_ecef_mps, velocity_mps)
        if orbit.glonass and math.isnan(row.carrier_hz) and _L1 <= row.band <= _L2:
            g1_hz = _G1_HZ + orbit.channel * _G1_STEP_HZ
            row.carrier_hz = g1_hz if row.band == _L1 else g1_hz * _G2_HZ / _G1_HZ
        if row.availability == UNHEALTHY or math.isnan(row.carrier_hz):
            continue
        if _is_range(seen.range_m):
            delay_s = orbit.group_delay_s * group_delay_factor(satellite, row.band, row.carrier_hz)
            delay_s += orbit.e5a_delay_s if row.band == _L5 else 0.0
            if 0 <= row.band < _BANDS and orbit.band_delays_s[row.band] != 0.0:
                delay_s = orbit.band_delays_s[row.band]
            row.range_m = seen.range_m + LIGHT_SPEED_MPS * (clock_s - delay_s)
        wavelength_m = LIGHT_SPEED_MPS / row.carrier_hz
        if timed and 0.0 < abs(seen.phase_cycles) < 1e11:
            row.phase_m = wavelength_m * seen.phase_cycles + LIGHT_SPEED_MPS * clock_s
        if abs(seen.doppler_hz) < 1e5:
            row.range_rate_mps = LIGHT_SPEED_MPS * drift - wavelength_m * seen.doppler_hz


@kernel
def _copy_unusable(seen: Row, row: Row) -> None:
    row.satellite, row.band, row.slipped = seen.satellite, seen.band, seen.slipped
    row.half_cycle, row.code, row.phase_sigma_cycles = seen.half_cycle, seen.code, seen.phase_sigma_cycles
    row.carrier_hz = seen.carrier_hz if 1.1e9 < seen.carrier_hz < 1.7e9 else math.nan
    row.cn0_dbhz = seen.cn0_dbhz if 0.0 < seen.cn0_dbhz < 80.0 else math.nan
    row.availability = NO_EPHEMERIS
    row.toe_gps_s = row.range_m = row.phase_m = row.range_rate_mps = math.nan
    store(row.position_ecef_m, _NOWHERE)
    store(row.velocity_ecef_mps, _NOWHERE)


@kernel
def _is_range(range_m: float) -> bool:
    return 1e6 < range_m < 1e8  # wide enough for a receiver clock some tens of milliseconds out


@kernel
def group_delay_factor(satellite: int, band: int, frequency_hz: float) -> float:
    """A band's group delay, in units of the main one, for want of a delay of its own."""
    system = satellite // PRN_SPAN
    if system == _BEIDOU:
        return 1.0 if band <= _L1 else 0.0  # the clock is B3I's, and B1C lies beside B1I
    if band == _L5 and system != _GALILEO:
        return 1.0  # the rest is in a message that navd does not read
    return (L1_HZ / frequency_hz) ** 2


@kernel
def geometry(row: Row, receiver_ecef_m: Triple, receiver_ecef_mps: Triple) -> tuple[float, float, Triple]:
    """The geometric range, its rate, and the unit vector towards the satellite."""
    sent_m = load(row.position_ecef_m)
    turn_rad = EARTH_RATE_RADPS * norm(add(sent_m, receiver_ecef_m, -1.0)) / LIGHT_SPEED_MPS
    position_m = as_earth_turns(sent_m, turn_rad)
    line_m = add(position_m, receiver_ecef_m, -1.0)
    range_m = norm(line_m)
    unit = scale(line_m, 1.0 / range_m)

    # The Earth's spin moves both ends equally along the line, and so matters only to the light time.
    away_mps = dot(unit, as_earth_turns(load(row.velocity_ecef_mps), turn_rad))
    spin_mps = dot(unit, cross((0.0, 0.0, EARTH_RATE_RADPS), position_m))
    rate_mps = (away_mps - dot(unit, receiver_ecef_mps)) / (1.0 + (away_mps + spin_mps) / LIGHT_SPEED_MPS)
    return range_m, rate_mps, unit


@kernel
def azimuth_elevation_rad(unit_ned: Triple) -> tuple[float, float]:
    """Azimuth runs clockwise from north, from 0 to 2π."""
    north, east, down = unit_ned
    return math.atan2(east, north) % math.tau, math.atan2(-down, math.hypot(north, east))
