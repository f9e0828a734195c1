"""Doppler and phase against the ranges' own change, for each constellation and band.

One that fits only with the opposite sign is turned round. One that fits neither way follows the rules of
`health`: it is left out of this epoch, and dropped if that goes on.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.checks.changes import DOPPLER, PHASE, without_milliseconds
from navd._fusion.gnss.order import deviation, insert, median
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, GATE_SIGMAS, HEALTH, judge
from navd_drivers._records.signals import PRN_SPAN, Band, System

PROOFS = 3  # epochs that must show a sign to be reversed before a person is told
_PATIENCE_S = 3.0
_ENOUGH = 4  # signals, to tell what they share, which is the clock's doing, from a misfit
_CODE_M, _SHARE = 3.0, 0.03  # the σ of a range's change in a street, and a part of the change itself
_SYSTEMS, _BANDS = len(System), len(Band)

CARRIER = np.dtype(  # there is one for each of DOPPLER and PHASE, system and band
    [
        ("health", HEALTH),
        ("reversed", "?"),
        ("proofs", "i8"),  # of that sign
        ("withheld", "?"),  # from the epoch in hand
        ("turned", "?"),  # the sign changed in it
    ],
    align=True,
)
CARRIERS_SHAPE = (2, _SYSTEMS, _BANDS)


@kernel
def _misfit(
    changes: Row, kind: int, system: int, band: int, sign: float, of_code: bool
) -> tuple[float, float]:
    """How far most of a group's signals are from the code, or else from the phase; and the σ of that."""
    count, sigma_m = 0, 0.0
    for index in range(changes.count):
        change = changes.rows[index]
        if change.system == system and change.band == band:
            witness_m = change.code_m if of_code else change.carrier_m[PHASE]
            misfit_m = without_milliseconds(sign * change.carrier_m[kind] - witness_m)
            if math.isfinite(misfit_m):
                count = insert(changes.sorted, count, misfit_m)
                # Doppler is of one instant, and the vehicle's speed changes.
                driven_m = change.dt_s * min(1.0 + 1.5 * change.dt_s, 20.0)
                sigma_m += _CODE_M + _SHARE * abs(without_milliseconds(change.code_m)) + driven_m
    if count == 0:
        return math.nan, math.nan
    if count < _ENOUGH:
        return deviation(changes.sorted, count, 0.0, count // 2), sigma_m / count + changes.steering_m
    return deviation(changes.sorted, count, median(changes.sorted, count), 2 * count // 3), sigma_m / count


@kernel
def _test(changes: Row, carrier: Row, kind: int, system: int, band: int) -> None:
    sign = -1.0 if carrier.reversed else 1.0
    misfit_m, sigma_m = _misfit(changes, kind, system, band, sign, True)
    if math.isnan(misfit_m):
        return
    opposite_m = math.inf
    if misfit_m > GATE_SIGMAS * sigma_m or (carrier.reversed and carrier.proofs < PROOFS):
        opposite_m = _misfit(changes, kind, system, band, -sign, True)[0]
    if misfit_m > GATE_SIGMAS * sigma_m and opposite_m < min(misfit_m / 4.0, DEWEIGHT_SIGMAS * sigma_m):
        carrier.reversed, carrier.proofs, carrier.turned = not carrier.reversed, 0, True
        misfit_m, opposite_m = opposite_m, misfit_m
    elif misfit_m > GATE_SIGMAS * sigma_m and kind == DOPPLER:
        # Phase is the third witness. If it sides with Doppler, the ranges are at fault.
        from_phase_m = _misfit(changes, kind, system, band, sign, False)[0]
        if from_phase_m < sigma_m:
            misfit_m = from_phase_m
    carrier.proofs += misfit_m < GATE_SIGMAS * sigma_m < opposite_m
    carrier.withheld = not judge(carrier.health, changes.gps_s, misfit_m, sigma_m, _PATIENCE_S, True)


@kernel
def check_carriers(changes: Row, carriers: Table) -> bool:
    """True if the epoch needs `mend_carriers`."""
    present = 0
    for index in range(changes.count):
        present |= 1 << (changes.rows[index].system * _BANDS + changes.rows[index].band)
    faulty = False
    for system in range(_SYSTEMS):
        for band in range(_BANDS):
            for kind in range(2):
                carrier = carriers[kind, system, band]
                carrier.turned, carrier.withheld = False, carrier.health.verdict == DROPPED
                if present >> (system * _BANDS + band) & 1:
                    _test(changes, carrier, kind, system, band)
                faulty |= carrier.reversed or carrier.withheld or carrier.turned
    return faulty


@kernel
def sign_of(carriers: Table, kind: int, change: Row) -> float:
    """What to multiply a change by; NaN if it is not to be used."""
    carrier = carriers[kind, change.system, change.band]
    return math.nan if carrier.withheld or carrier.turned else -1.0 if carrier.reversed else 1.0


@kernel
def mend_carriers(carriers: Table, observations: Table) -> None:
    for row in range(len(observations)):
        seen = observations[row]
        if 0 <= seen.satellite < _SYSTEMS * PRN_SPAN and 0 <= seen.band < _BANDS:
            doppler = carriers[DOPPLER, seen.satellite // PRN_SPAN, seen.band]
            phase = carriers[PHASE, seen.satellite // PRN_SPAN, seen.band]
            seen.doppler_hz *= math.nan if doppler.withheld else -1.0 if doppler.reversed else 1.0
            seen.phase_cycles *= math.nan if phase.withheld else -1.0 if phase.reversed else 1.0
            seen.slipped |= phase.turned
