"""Signal strength: an index given in place of C/N0, and signals too weak to be taken on trust."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table
from navd_drivers._records.signals import PRN_SPAN, SATELLITE_COUNT, System

# A strong GPS signal's cross-correlation peaks are 21 to 24 dB below it, and a receiver can lock on to one.
WEAK_DBHZ = 28.0
_HIGHEST_INDEX, _INDEX_STEP_DB = 9.0, 6.0  # RINEX's
_FEWEST_INDICES = 4  # a receiver may hold one or two signals at 9 dB-Hz, but not all of a constellation's
_SYSTEMS = len(System)

STRENGTH = np.dtype([("indexed", "?"), ("count", "i8"), ("greatest", "f8")], align=True)  # one a system


@kernel
def check_strengths(strengths: Table, observations: Table) -> int:
    """Turn any index into the C/N0 at the middle of its step. Returns how many satellites are not weak."""
    for system in range(_SYSTEMS):
        strengths[system].count, strengths[system].greatest = 0, 0.0
    for row in range(len(observations)):
        seen = observations[row]
        if 0 <= seen.satellite < SATELLITE_COUNT and seen.cn0_dbhz > 0.0:
            strength = strengths[seen.satellite // PRN_SPAN]
            strength.count += 1
            strength.greatest = max(strength.greatest, seen.cn0_dbhz)
    low = 0
    for system in range(_SYSTEMS):
        low += strengths[system].count * (strengths[system].greatest <= _HIGHEST_INDEX)
    for system in range(_SYSTEMS):
        strength = strengths[system]
        if strength.count > 0:
            suspected = strength.indexed or low >= _FEWEST_INDICES
            strength.indexed = suspected and strength.greatest <= _HIGHEST_INDEX

    strong, counted = 0, -1
    for row in range(len(observations)):
        seen = observations[row]
        if 0 <= seen.satellite < SATELLITE_COUNT:
            if strengths[seen.satellite // PRN_SPAN].indexed and seen.cn0_dbhz > 0.0:
                seen.cn0_dbhz = _INDEX_STEP_DB * (seen.cn0_dbhz + 0.5)
            if seen.satellite != counted and not 0.0 < seen.cn0_dbhz < WEAK_DBHZ:
                strong, counted = strong + 1, seen.satellite
    return strong


def without_weak(observations: Table) -> Table:
    cn0_dbhz = observations["cn0_dbhz"]
    return observations.compress(~((cn0_dbhz > 0.0) & (cn0_dbhz < WEAK_DBHZ)))
