"""The pose that one run leaves for the next: taking it, starting from it, and testing it.

The vehicle may have been moved while navd was off. So the first fix from the satellites either refutes the
pose, or widens its σ to the distance between them. The first motion under them tests the heading.
"""

import math

import numpy as np

from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.earth import ned_from_ecef, to_ecef, to_geodetic
from navd._fusion.gnss.start import UNKNOWN_POSITION_M, forget_ranges, start_clock
from navd._fusion.ins.alignment import Alignment
from navd._fusion.ins.attitude import align
from navd._fusion.ins.calibration import CALIBRATION, from_calibration, to_calibration
from navd._fusion.ins.pose import geodetic, level_speed_mps, place
from navd._fusion.ins.rest import SLOW_MPS, SURELY_SLOW, assume_rest
from navd._fusion.kalman.covariance import (
    block,
    forget,
    inflate,
    level_sigma,
    reset,
    reset_together,
)
from navd._fusion.kalman.ledger import COMMON, DOUBT, PROTECTION_SIGMAS, SAVED_POSE, post, restate, total_m
from navd._fusion.kalman.states import ATTITUDE, POSITION, TIME_OFFSET, VELOCITY
from navd._fusion.output.fixes import write_fix
from navd._fusion.output.pin import release_pin
from navd._model.fixes import blank_fixes
from navd._model.memory import Pose
from navd._model.warnings import Warnings
from navd._satellites.single_point import PointFix

_ROCKING_MPS = 0.03
_CARRIED = slice(ATTITUDE, CALIBRATION.stop)
_REFUTING_SIGMAS, _REFLECTION_M = 4.0, 25.0  # a first fix between towers can be several times that far out


def is_at_rest(m: Row) -> bool:
    """A slammed door ends a standstill for a moment, so a speed that is surely small counts too."""
    return bool(m.main.pose.aligned and m.main.rest.grade >= SURELY_SLOW)


def take_pose(m: Row, gps_s: float | None) -> Pose | None:
    """Its uncertainty is that of the published bounds, less the floor that every fix adds again."""
    f, fixes = m.main, blank_fixes(1)
    if not (is_at_rest(m) and write_fix(m, f.pose.time_s + f.kalman.value[TIME_OFFSET], fixes[0])):
        return None
    fix, floor_m = fixes[0], m.ledger.metres[COMMON]
    antenna = math.radians(fix["lat_deg"]), math.radians(fix["lon_deg"]), float(fix["height_m"])
    if f.settings.has_output_arm:
        to_antenna_m = _ned_from_vehicle(f) @ (f.settings.lever_arm_m - f.settings.output_arm_m)
        antenna = to_geodetic(tuple(to_ecef(*antenna) + to_antenna_m @ ned_from_ecef(*antenna[:2])))
    north, east, down = (tuple(row) for row in f.pose.ned_from_body.tolist())
    return Pose(
        gps_s=gps_s,
        antenna_geodetic=antenna,
        ned_from_body=(north, east, down),
        horizontal_sigma_m=math.sqrt(max((fix["hpl_m"] / PROTECTION_SIGMAS) ** 2 - floor_m**2, 1e-4)),
        vertical_sigma_m=math.sqrt(max((fix["vpl_m"] / PROTECTION_SIGMAS) ** 2 - 4.0 * floor_m**2, 1e-4)),
        calibration=to_calibration(f.kalman.value),
        covariance=tuple(map(tuple, block(f.kalman, _CARRIED).tolist())),
    )


class ResumedPose:
    def __init__(self, m: Row, pose: Pose, warnings: Warnings) -> None:
        self._m, self._f, self._pose = m, m.main, pose
        self._warnings = warnings

    def begin(self, located: bool) -> bool:
        """Put the filter at the pose, unless it has a position from the satellites that refutes it."""
        f, pose = self._f, self._pose
        offset_ned_m, sigma_m = np.zeros(3), math.inf
        if located:
            offset_ned_m = _offset_ned_m(pose.antenna_geodetic, to_ecef(*geodetic(f.pose)))
            sigma_m = math.sqrt(level_sigma(f.kalman, POSITION) ** 2 + total_m(self._m.ledger, DOUBT) ** 2)
            if level_speed_mps(f) > SLOW_MPS + _REFUTING_SIGMAS * level_sigma(f.kalman, VELOCITY):
                return self._refute("see the vehicle moving")
            if not self._agrees(offset_ned_m, math.hypot(sigma_m, pose.horizontal_sigma_m)):
                return False
        if math.hypot(pose.horizontal_sigma_m, *offset_ned_m[:2]) < sigma_m:
            place(f.pose, pose.antenna_geodetic)
            forget_ranges(f.kalman, self._m.receiver, UNKNOWN_POSITION_M)
            forget(
                f.kalman, POSITION, pose.horizontal_sigma_m, pose.horizontal_sigma_m, pose.vertical_sigma_m
            )
            release_pin(self._m.pin, self._m.ledger)
            self._widen(offset_ned_m)
        for axis in range(3):
            reset(f.kalman, VELOCITY + axis, 0.0, _ROCKING_MPS)
        self._carry_calibration()  # first for the mounting, by which `align` turns the lever arm
        align(f, Alignment(np.array(pose.ned_from_body), np.zeros((3, 3)), np.zeros(3), 0.0, 0))
        self._carry_calibration()
        assume_rest(f.rest, f.settings.zupt)
        return True

    def _carry_calibration(self) -> None:
        """Of the states that both runs have, which depends on the configuration."""
        k, saved = self._f.kalman, np.array(self._pose.covariance)
        both = (saved.diagonal() > 0.0) & (block(k, _CARRIED).diagonal() > 0.0)
        values = np.r_[np.zeros(3), from_calibration(self._pose.calibration)]
        reset_together(k, np.flatnonzero(both) + _CARRIED.start, values[both], saved[np.ix_(both, both)])

    def doubt_position(self, lines_of_sight: Table) -> None:
        """Too few satellites for a fix cannot aid the pose, but two can show that it is far out."""
        ranged = lines_of_sight[np.isfinite(lines_of_sight["range_m"])]
        if len(ranged) > 1:
            distances_m = np.linalg.norm(ranged["position_ecef_m"] - to_ecef(*geodetic(self._f.pose)), axis=1)
            misfit_m = np.ptp(ranged["range_m"] - distances_m)  # in which the receiver's clock cancels
            is_far_out = misfit_m > _REFUTING_SIGMAS * _REFLECTION_M
            post(self._m.ledger, SAVED_POSE, misfit_m * is_far_out)

    def test_position(self, fix: PointFix, gps_s: float) -> bool:
        """Whether the position that was carried on from the pose survives the first fix."""
        f = self._f
        restate(self._m.ledger, SAVED_POSE, 0.0)
        offset_ned_m = _offset_ned_m(geodetic(f.pose), fix.position_ecef_m)
        offset_ned_m -= _ned_from_vehicle(f) @ f.settings.lever_arm_m
        sigma_m = math.sqrt((fix.pdop * fix.residual_rms_m) ** 2 + level_sigma(f.kalman, POSITION) ** 2)
        if not self._agrees(offset_ned_m, sigma_m):
            return False
        start_clock(f.kalman, self._m.receiver, fix, gps_s)
        self._widen(offset_ned_m)
        return True

    def refute_heading(self) -> None:
        self._refute("see the vehicle going another way")

    def _agrees(self, offset_ned_m: Floats, sigma_m: float) -> bool:
        distance_m = math.hypot(*offset_ned_m[:2])
        agrees = distance_m < _REFUTING_SIGMAS * math.hypot(sigma_m, _REFLECTION_M)
        return agrees or self._refute(f"put the vehicle {distance_m:.0f} m away")

    def _refute(self, evidence: str) -> bool:
        self._warnings.event(
            "pose_refuted",
            f"The saved pose was given up, because the satellites {evidence}. Was it towed?",
        )
        return False

    def _widen(self, offset_ned_m: Floats) -> None:
        level_m = math.hypot(*offset_ned_m[:2])
        for axis, error_m in enumerate((level_m, level_m, math.hypot(*offset_ned_m))):
            inflate(self._f.kalman, POSITION + axis, error_m**2)


def _ned_from_vehicle(f: Row) -> Floats:
    return np.asarray(f.pose.ned_from_body @ f.pose.vehicle_from_body.T)


def _offset_ned_m(origin: Triple, point_ecef_m: Triple) -> Floats:
    return np.asarray(np.array(ned_from_ecef(*origin[:2])) @ np.subtract(point_ecef_m, to_ecef(*origin)))
