"""How far a base's stated position can be believed, and what to tell the user if it cannot."""

import math

import numpy as np

from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.earth import ned_from_ecef, to_geodetic
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, USED, judge
from navd._fusion.rtk.movement import LEAST_SHIFT_M, is_shift
from navd._fusion.rtk.survey import Survey
from navd_drivers._records import BaseStation

_SURVEY_MARGIN, _PATIENCE_S = 1.4, 3.0
_FIRST_FIXES, _SURVEY_EVERY_S = 5, 4.5
_ACQUITTAL = 0.6  # the share of the limit that a contradicted position must come back within
_APPROXIMATE_SIGMA_M = 1.0  # of a position that a receiver found for itself, horizontally
_NETWORK_NED_M = np.array([0.02, 0.02, 0.04])  # σ between sound stations: their surveys and phase centres
_STEP_SIGMAS = 4.0  # by chance, at one handover in a thousand
_CURE = "Set `corrections.base_ecef_m` to its antenna's surveyed position."


class Standing:
    """Of one station at one stated position. Its offsets run from there to the antenna."""

    def __init__(self, station: BaseStation, shift_ned_m: Floats) -> None:
        self.station, self.is_contradicted = station, False  # by its own ranges
        self.shift_ned_m = shift_ned_m  # by phases: its own, or the rover's
        self._survey, self._surveyed_s, self._fixes = Survey(), 0.0, 0
        self._is_newcomer = self._disagrees = False  # with the station before it
        self._before_ned_m = np.zeros(3)

    @property
    def is_misplaced(self) -> bool:
        return self.is_contradicted or math.hypot(*self.shift_ned_m.tolist()) > LEAST_SHIFT_M

    @property
    def sigma_m(self) -> float:
        """Horizontal."""
        is_rough = self.station.approximate
        return max(
            _as_sigma_m(self._survey.offset_ned_m) if self.is_contradicted or is_rough else 0.0,
            _APPROXIMATE_SIGMA_M if is_rough else 0.0,
            _as_sigma_m(self.shift_ned_m),
            _as_sigma_m((0.0, 0.0, self.station.under_m)),
        )

    def is_survey_due(self, health: Row, time_s: float) -> bool:
        """Of an antenna that has not moved. The ranges' errors last, so each second's fix adds little."""
        is_settled = self._fixes >= _FIRST_FIXES and health.verdict == USED and not self.is_contradicted
        return not (is_settled and 0.0 <= time_s - self._surveyed_s < _SURVEY_EVERY_S)

    def test_ranges(self, residuals: Table, place_ecef_m: Triple, health: Row, time_s: float) -> bool:
        """Take an epoch's RESIDUAL rows for a place near the antenna. True if the epoch may be used."""
        self._surveyed_s, self._fixes = time_s, self._fixes + 1
        self._survey.add(residuals, self.offset_ned_m(place_ecef_m))
        offset_m, sigmas = self._survey.offset_ned_m, self._survey.sigmas / _SURVEY_MARGIN
        size_m = max(math.hypot(*offset_m), 1e-3)
        usable = judge(health, time_s, size_m, size_m / max(sigmas, 1e-3), _PATIENCE_S, True)
        doubt = max(sigmas / DEWEIGHT_SIGMAS, self._survey.grossness)
        limit = _ACQUITTAL if self.is_contradicted else 1.0
        self.is_contradicted = doubt > limit or health.verdict == DROPPED
        return usable

    def offset_ned_m(self, ecef_m: Triple) -> Floats:
        if ecef_m == self.station.antenna_ecef_m:
            return np.zeros(3)
        offset_m: Floats = self._to_ned() @ np.subtract(ecef_m, self.station.antenna_ecef_m)
        return offset_m

    def follow(self, other: "Standing") -> None:
        """This takes over from another station, or from itself after its phases were broken."""
        self._before_ned_m, self._is_newcomer = other.shift_ned_m, other is not self

    def compare(self, step_ned_m: Floats, covariance: Floats, is_final: bool) -> float:
        """Take the step that this made in the rover's position. Until that is final, returns a σ for it.

        Of two stations that disagree, either may be wrong. Two that agree outvote any before them.
        """
        covariance, shift_m = covariance + np.diag(_NETWORK_NED_M**2), self._before_ned_m - step_ned_m
        if is_final and is_shift(step_ned_m, covariance, _STEP_SIGMAS):
            self.shift_ned_m = shift_m * is_shift(shift_m, covariance, _STEP_SIGMAS)
            self._disagrees = self._is_newcomer and bool(self.shift_ned_m.any())
        return 0.0 if is_final else _as_sigma_m(shift_m)

    def complaint(self) -> str | None:
        if self.is_contradicted:
            offset_m = self._survey.offset_ned_m
            x_m, y_m, z_m = self._to_ned().T @ offset_m + self.station.antenna_ecef_m
            size_m = math.hypot(*offset_m)
            distance = f"{size_m:.0f} m" if size_m < 1e4 else f"{size_m / 1e3:.0f} km"
            return (
                f"The base's own ranges put it {distance} from where it is said to be, near "
                f"[{x_m:.0f}, {y_m:.0f}, {z_m:.0f}], so it is trusted less or not at all. {_CURE}"
            )
        if self.is_misplaced and self._disagrees:
            return (
                f"This base and the last one disagree by {math.hypot(*self.shift_ned_m):.1f} m on where the "
                "vehicle is, so one of them states a wrong position. Tell their operator, or keep to one."
            )
        if self.is_misplaced:
            return (
                f"The base's antenna or its stated position has moved by {math.hypot(*self.shift_ned_m):.1f}"
                f" m without the other. {_CURE}"
            )
        if self.station.under_m:
            return (
                f"`corrections.base_ecef_m` is {self.station.under_m:.2f} m straight below where the base "
                "says that its antenna is. If that is the marker, every fix is too low by as much, and the "
                "bounds allow for that. Add the antenna's height."
            )
        if self.station.approximate:
            return (
                "The base's position comes from a RINEX header, which can be metres out. Every fix moves "
                f"with it, and the bounds allow for that. {_CURE}"
            )
        return None

    def _to_ned(self) -> Floats:
        return np.array(ned_from_ecef(*to_geodetic(self.station.antenna_ecef_m)[:2]))


def _as_sigma_m(offset_ned_m: Floats | Triple) -> float:
    """A horizontal σ whose bounds cover an offset with room to spare. The vertical σ is twice as large."""
    return max(math.hypot(offset_ned_m[0], offset_ned_m[1]), 0.5 * math.fabs(offset_ned_m[2])) / 3.0
