"""Words for what the checks of the receiver have found."""

import numpy as np

from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.checks.carrier import PROOFS
from navd._fusion.gnss.checks.changes import DOPPLER, PHASE
from navd._fusion.gnss.checks.code_clock import EVERY_SYSTEM
from navd._fusion.gnss.checks.doppler_lag import NEGLIGIBLE_S
from navd._fusion.kalman.health import DROPPED
from navd._satellites.names import SYSTEM_NAMES
from navd_drivers._records.gpstime import BEIDOU_LAG_S, leap_seconds
from navd_drivers._records.signals import System

_CURE = "Check the receiver's firmware, and any program that converts its output."
_PARTED_M = 15.0  # reflections can part code from carrier by less


def _named(systems: Table) -> str:
    return ", ".join(
        SYSTEM_NAMES[System(system)] for system in np.flatnonzero(systems[: len(System)]).tolist()
    )


def describe_carriers(carriers: Table) -> dict[str, str | None]:
    """By warning code; None where all is well."""
    found: dict[str, str | None] = {}
    turned = (carriers["reversed"] & (carriers["proofs"] >= PROOFS)).any(axis=2)
    dropped = (carriers["health"]["verdict"] == DROPPED).any(axis=2)
    for kind, noun in ((DOPPLER, "Doppler"), (PHASE, "phase")):
        found[f"gnss_{noun.lower()}_sign"] = (names := _named(turned[kind])) and (
            f"The receiver's {noun} has the opposite sign to its ranges' change, for {names}. "
            f"navd uses it the right way round. {_CURE}"
        )
        found[f"gnss_{noun.lower()}_dropped"] = (names := _named(dropped[kind])) and (
            f"The receiver's {noun} does not match its ranges' change, for {names}, and is not used until "
            f"it does. {_CURE}"
        )
    return found


def describe_code_clocks(clocks: Table) -> str | None:
    parted = (np.abs(clocks["parted_m"]) > _PARTED_M) & (clocks["health"]["verdict"] == DROPPED)
    if not parted.any():
        return None
    which = "" if parted[EVERY_SYSTEM] else f", for {_named(parted)}"
    return (
        f"The clock in the receiver's ranges drifts or steps apart from that in its carrier{which}. navd "
        "follows each separately, which costs some accuracy where there are few satellites."
    )


def describe_lag(lag: Row) -> str | None:
    if lag["lag_s"] < max(2.0 * NEGLIGIBLE_S, 4.0 * lag["sigma_s"]):
        return None
    return (
        f"The receiver's Doppler is about {lag['lag_s']:.1f} s older than its ranges, as when it is averaged "
        "over the epoch. navd allows for that. Faster epochs would make it less."
    )


def describe_strengths(strengths: Table) -> str | None:
    return (names := _named(strengths["indexed"])) and (
        f"The receiver gives an index from 1 to 9 in place of C/N0, for {names}. navd takes each step as "
        "6 dB. C/N0 in dB-Hz would let it tell reflections better."
    )


def describe_dates(offset_s: float, gps_s: float, corrected: bool) -> str:
    cause = {
        leap_seconds(gps_s): " That is the count of leap seconds: they are dated in UTC, not GPS time.",
        -leap_seconds(gps_s): " That is the count of leap seconds, which have been added twice.",
    }.get(round(offset_s), " They are dated in BeiDou time." if offset_s == BEIDOU_LAG_S else "")
    fate = (
        "navd has corrected them" if corrected else "That is not exact enough to correct, so they are refused"
    )
    return (
        f"The receiver's ranges show that its epochs are dated {abs(round(offset_s, 2)):g} s "
        f"{'early' if offset_s > 0 else 'late'}.{cause} {fate}. {_CURE}"
    )
