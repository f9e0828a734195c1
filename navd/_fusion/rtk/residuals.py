"""One receiver's ranges and phases against its own geometry at its own time. The base and the rover alike."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table, Triple
from navd._frames.earth import to_geodetic
from navd._frames.vectors import add, store
from navd._satellites.atmosphere import ionosphere_obliquity
from navd._satellites.line_of_sight import USABLE
from navd._satellites.range_model import LOWEST_RAD, NO_RAY, aim, along, site_at
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, SATELLITE_COUNT, Band, System

BANDS = len(Band)
KEY_COUNT = SATELLITE_COUNT * BANDS
_GPS, _QZSS = int(System.GPS), int(System.QZSS)
_AIR_HEIGHT_M = 7500.0  # over which the troposphere's delay falls by a factor of e

RESIDUAL = np.dtype(
    [
        ("key", "i8"),  # satellite · BANDS + band
        ("system_band", "i8"),
        ("arc", "i8"),  # rises at each slip that the receiver flags
        ("code", "i8"),  # this and the next four are LINE_OF_SIGHT's
        ("half_cycle", "?"),
        ("cn0_dbhz", "f8"),
        ("phase_sigma_cycles", "f8"),
        ("toe_gps_s", "f8"),
        ("range_m", "f8"),  # measured minus modelled, with the receiver's clock still in; NaN if missing
        ("phase_m", "f8"),
        ("gradient_ned", "f8", 3),  # of both, with the antenna's position
        ("rate_mps", "f8"),  # of both, with time
        ("sin_elevation", "f8"),
        ("ionosphere", "f8"),  # the range's delay for each metre at the zenith on L1
        ("wavelength_m", "f8"),
    ],
    align=True,
)


@kernel
def system_band(key: int) -> int:
    """A number for each system and band, whose ranges share one delay. QZSS sends GPS's signals."""
    system = key // (BANDS * PRN_SPAN)
    return (_GPS if system == _QZSS else system) * BANDS + key % BANDS


def count_satellites(rows: Table) -> int:
    return len({key // BANDS for key in rows["key"].tolist()})


@kernel
def centre(rows: Table, values: Floats, centred: Floats) -> None:
    """Each value, less the lower median of the finite ones of its system and band."""
    for i in range(len(rows)):
        centred[i] = math.nan
    for i in range(len(rows)):
        peers = below = tied = 0
        for j in range(len(rows) if math.isnan(centred[i]) else 0):
            if rows[j].system_band == rows[i].system_band and math.isfinite(values[j]):
                peers, below, tied = (
                    peers + 1,
                    below + (values[j] < values[i]),
                    tied + (values[j] == values[i]),
                )
        if below <= (peers - 1) // 2 < below + tied:
            for j in range(len(rows)):
                if rows[j].system_band == rows[i].system_band:
                    centred[j] = values[j] - values[i]


def centred_ranges_m(rows: Table) -> Floats:
    """Of RESIDUAL rows. NaN where there is no range."""
    centre(rows, rows["range_m"].copy(), ranges_m := np.empty(len(rows)))
    return ranges_m


def in_common(first: Table, second: Table) -> tuple[Table, Table]:
    """The RESIDUAL rows of the signals whose phase both have, by the same ephemeris, in the same order."""
    pairs = np.empty((2, len(first)), RESIDUAL)
    count = _pair(first, second, pairs)
    return pairs[0, :count], pairs[1, :count]


@kernel
def _pair(first: Table, second: Table, pairs: Table) -> int:
    count = 0
    for i in range(len(first)):
        j = find_key(second, first[i].key)
        is_alike = j >= 0 and first[i].toe_gps_s == second[j].toe_gps_s
        if is_alike and math.isfinite(first[i].phase_m + second[j].phase_m):
            pairs[0, count], pairs[1, count] = first[i], second[j]
            count += 1
    return count


@kernel
def find_key(rows: Table, key: int) -> int:
    """The last row that has it, or -1."""
    row = len(rows) - 1
    while row >= 0 and rows[row].key != key:
        row -= 1
    return row


def find_residuals(
    lines_of_sight: Table, arcs: Table, ecef_m: Triple, gps_s: float, klobuchar: Floats, mask_rad: float
) -> Table:
    """A RESIDUAL for each usable signal above the mask, for an antenna at `ecef_m`."""
    out = np.empty(len(lines_of_sight), RESIDUAL)
    return out[: _fill(lines_of_sight, arcs, ecef_m, float(gps_s), klobuchar, float(mask_rad), out)]


@kernel
def _fill(
    lines: Table, arcs: Table, ecef_m: Triple, gps_s: float, klobuchar: Floats, mask_rad: float, out: Table
) -> int:
    site, count, ray = site_at(gps_s, to_geodetic(ecef_m), (0.0, 0.0, 0.0)), 0, NO_RAY
    for index in range(len(lines)):
        seen, row = lines[index], out[count]
        if seen.availability != USABLE or math.isnan(seen.carrier_hz):
            continue
        ray = ray if ray.satellite == seen.satellite else aim(seen, site, klobuchar)
        path = along(ray, seen)
        if not path.elevation_rad >= max(mask_rad, LOWEST_RAD):
            continue
        count += 1
        row.key, row.arc, row.code = seen.satellite * BANDS + seen.band, arcs[index], seen.code
        row.system_band, row.half_cycle, row.cn0_dbhz = system_band(row.key), seen.half_cycle, seen.cn0_dbhz
        row.phase_sigma_cycles, row.toe_gps_s = seen.phase_sigma_cycles, seen.toe_gps_s
        # Phase does without Klobuchar's model, whose steps two receivers do not meet at the same moment.
        row.range_m, row.phase_m, row.rate_mps = path.range_m, path.phase_m, path.modelled_rate_mps
        store(row.gradient_ned, add((0.0, 0.0, path.troposphere_m / _AIR_HEIGHT_M), path.unit_ned, -1.0))
        row.sin_elevation, row.wavelength_m = -path.unit_ned[2], LIGHT_SPEED_MPS / seen.carrier_hz
        row.ionosphere = path.dispersion * ionosphere_obliquity(path.elevation_rad)
    return count
