"""The checks that need nothing but the observations: no ephemeris, no position and no filter."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table
from navd._fusion.gnss.checks import report
from navd._fusion.gnss.checks.carrier import CARRIER, CARRIERS_SHAPE, check_carriers, mend_carriers
from navd._fusion.gnss.checks.changes import CHANGES, find_changes
from navd._fusion.gnss.checks.code_clock import CODE_CLOCK, EVERY_SYSTEM, NO_CLOCKS, check_code_clocks
from navd._fusion.gnss.checks.doppler_lag import DOPPLER_LAG, check_lag
from navd._fusion.gnss.checks.strength import STRENGTH, check_strengths
from navd_drivers._records.signals import System

_CHECKS = np.dtype(
    [
        ("changes", CHANGES),
        ("carriers", CARRIER, CARRIERS_SHAPE),
        ("clocks", CODE_CLOCK, (EVERY_SYSTEM + 1,)),
        ("lag", DOPPLER_LAG),
    ],
    align=True,
)


@kernel
def _compare(checks: Table, gps_s: float, observations: Table, with_lag: bool) -> tuple[bool, bool, float]:
    check = checks[0]
    find_changes(check.changes, gps_s, observations)
    faulty = check_carriers(check.changes, check.carriers)
    if faulty:
        mend_carriers(check.carriers, observations)
    loose = check_code_clocks(check.changes, check.carriers, check.clocks)
    if with_lag:
        check_lag(check.changes, check.carriers, check.lag, observations)
    return faulty, loose, check.lag.error_mps


class ObservationChecks:
    """Both of its steps mend the observations in place."""

    def __init__(self, with_lag: bool = True) -> None:
        self._checks, self._strengths = np.zeros(1, _CHECKS), np.zeros(len(System), STRENGTH)
        self._with_lag = with_lag
        self._is_suspect = self._was_suspect = self._had_bad_carrier = False

    def read_strengths(self, observations: Table) -> int:
        """Returns how many satellites are not weak."""
        return check_strengths(self._strengths, observations)

    def compare(self, gps_s: float, observations: Table) -> tuple[Table, float]:
        """Returns the code clocks if any is loose, and a σ for what Doppler's lag leaves in it."""
        faulty, loose, lag_error_mps = _compare(self._checks, float(gps_s), observations, self._with_lag)
        self._had_bad_carrier |= faulty
        self._is_suspect = faulty or loose or lag_error_mps > 0.0
        return self._checks[0]["clocks"].copy() if loose else NO_CLOCKS, lag_error_mps

    def findings(self) -> dict[str, str | None]:
        """By warning code: a message, or None once it has passed. Empty for as long as all is well."""
        was_suspect = self._was_suspect
        self._was_suspect = self._is_suspect or any(self._strengths["indexed"].tolist())
        if not (was_suspect or self._was_suspect):
            return {}
        check = self._checks[0]
        carriers = report.describe_carriers(check["carriers"]) if self._had_bad_carrier else {}
        return carriers | {
            "gnss_code_clock": report.describe_code_clocks(check["clocks"]),
            "gnss_doppler_lag": report.describe_lag(check["lag"]),
            "gnss_strength_index": report.describe_strengths(self._strengths),
        }
