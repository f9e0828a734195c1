"""False signals for the bench: true epochs, altered to be those of an antenna somewhere else."""

import math

import numpy as np

from _navd_kernels.tables import Floats, Table, Triple
from navd._evaluation.accuracy import gps_seconds
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import locate
from navd_drivers._records import Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS

_STEP_S = 0.5  # across which the true track gives a velocity


class FalseSky:
    """A spoofer's antenna goes with the vehicle, `offset_ned_m` away and drawing off at `drag_ned_mps`.

    A repeater's stands that far from where the vehicle was when it was first heard.
    """

    def __init__(
        self, truth: Table, offset_ned_m: Triple, drag_ned_mps: Triple, delay_m: float, is_repeater: bool
    ) -> None:
        self._truth_gps_s = gps_seconds(truth)
        places = zip(
            np.radians(truth["lat_deg"]), np.radians(truth["lon_deg"]), truth["height_m"], strict=True
        )
        self._track_ecef_m = np.array([to_ecef(*place) for place in places]).T
        to_ned = np.array(ned_from_ecef(math.radians(truth["lat_deg"][0]), math.radians(truth["lon_deg"][0])))
        self._offset_ecef_m, self._drag_ecef_mps = offset_ned_m @ to_ned, drag_ned_mps @ to_ned
        self._delay_m, self._is_repeater = delay_m, is_repeater
        self._first_gps_s = 0.0
        self.ephemerides = Ephemerides()  # the caller adds them

    def falsify(self, epoch: Epoch) -> Epoch:
        """Signals that have no orbit are lost."""
        self._first_gps_s = self._first_gps_s or epoch.gps_s
        seen = locate(self.ephemerides.orbits, epoch.gps_s, epoch.observations)
        before_m, now_m, after_m = (
            self._detours_m(seen, epoch.gps_s, steps * _STEP_S) for steps in (-0.5, 0, 0.5)
        )
        rows, cycles_per_m = epoch.observations[: len(seen)].copy(), seen["carrier_hz"] / LIGHT_SPEED_MPS
        rows["range_m"] += now_m
        rows["phase_cycles"] += now_m * cycles_per_m
        rows["doppler_hz"] -= (after_m - before_m) / _STEP_S * cycles_per_m
        return Epoch(epoch.gps_s, rows[np.isfinite(seen["range_m"])])

    def _detours_m(self, seen: Table, gps_s: float, later_s: float) -> Floats:
        gps_s += later_s
        satellites_m = seen["position_ecef_m"] + seen["velocity_ecef_mps"] * later_s
        false_m = self._true_ecef_m(self._first_gps_s if self._is_repeater else gps_s) + self._offset_ecef_m
        false_m += self._drag_ecef_mps * (gps_s - self._first_gps_s)
        to_false_m, to_true_m = (
            np.linalg.norm(satellites_m - place_m, axis=1) for place_m in (false_m, self._true_ecef_m(gps_s))
        )
        return np.asarray(to_false_m - to_true_m + self._delay_m)

    def _true_ecef_m(self, gps_s: float) -> Floats:
        return np.array([np.interp(gps_s, self._truth_gps_s, axis) for axis in self._track_ecef_m])
