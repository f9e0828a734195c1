"""The pose that one run leaves for the next: taking it, starting from it, and testing it.

The vehicle may have been moved while navd was off. So the first fix from the satellites either refutes the
pose, or widens its σ to the distance between them. The first motion under them tests the heading.
"""

import cmath
import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.earth import ned_from_ecef, to_ecef, to_geodetic
from navd._fusion.core.solution import write_fix
from navd._fusion.core.state import ATTITUDE, HEADING, POSITION, TIME_OFFSET, VELOCITY
from navd._fusion.initialisation import UNKNOWN_POSITION_M, align, forget, forget_ranges, start_clock
from navd._fusion.ins.alignment import Alignment
from navd._fusion.integrity.protection_levels import PROTECTION_SIGMAS
from navd._fusion.tuning import CALIBRATION, COMMON_ERROR_M, from_calibration, to_calibration
from navd._model.fixes import blank_fixes
from navd._model.memory import Pose
from navd._model.warnings import Warnings
from navd._satellites.single_point import PointFix

_RESTING_MPS = 0.25
_ROCKING_MPS = 0.03
_CARRIED = slice(ATTITUDE, CALIBRATION.stop)
_REFUTING_SIGMAS, _REFLECTION_M = 4.0, 25.0  # a first fix between towers can be several times that far out
_FEWEST_SATELLITES = 5  # for their velocity to be checked
_DOUBTED_HEADING_RAD = math.radians(10.0)  # as much as the filter can correct by itself
_REFUTING_TURN_RAD, _SURE_COURSE_MPS = math.radians(20.0), 0.5
_PROVING_M = 30.0


@kernel
def describe(filters: Table, fixes: Table) -> bool:
    f = filters[0]
    return write_fix(f, f.time_s + f.value[TIME_OFFSET], fixes[0])


def is_at_rest(f: Row) -> bool:
    """A slammed door ends a standstill for a moment, so a speed that is surely small counts too."""
    doubt_mps = 0.0 if f["still"] else 2.0 * _speed_sigma_mps(f)
    return bool(f["aligned"] and _speed_mps(f) + doubt_mps < _RESTING_MPS)


def take_pose(filters: Table, gps_s: float | None) -> Pose | None:
    """Its uncertainty is that of the published bounds, less the floor that every fix adds again."""
    f, fixes = filters[0], blank_fixes(1)
    if not (is_at_rest(f) and describe(filters, fixes)):
        return None
    fix, floor_m = fixes[0], min(f["sigma_floor_m"], COMMON_ERROR_M)  # a base may have added its own doubt
    geodetic = math.radians(fix["lat_deg"]), math.radians(fix["lon_deg"]), float(fix["height_m"])
    if f["has_output_arm"]:
        to_antenna_m = f["ned_from_body"] @ (f["lever_arm_body_m"] - f["output_arm_body_m"])
        geodetic = to_geodetic(tuple(to_ecef(*geodetic) + to_antenna_m @ ned_from_ecef(*geodetic[:2])))
    north, east, down = (tuple(row) for row in f["ned_from_body"].tolist())
    return Pose(
        gps_s=gps_s,
        antenna_geodetic=geodetic,
        ned_from_body=(north, east, down),
        horizontal_sigma_m=math.sqrt(max((fix["hpl_m"] / PROTECTION_SIGMAS) ** 2 - floor_m**2, 1e-4)),
        vertical_sigma_m=math.sqrt(max((fix["vpl_m"] / PROTECTION_SIGMAS) ** 2 - 4.0 * floor_m**2, 1e-4)),
        calibration=to_calibration(f["value"]),
        covariance=tuple(map(tuple, f["covariance"][_CARRIED, _CARRIED].tolist())),
    )


class ResumedPose:
    def __init__(self, filters: Table, receiver: Row, pose: Pose, warnings: Warnings) -> None:
        self._filters, self._f, self._receiver, self._pose = filters, filters[0], receiver, pose
        self._warnings = warnings
        self.is_position_tested = False
        self._proved_m = 0.0  # driven under satellites that agreed

    @property
    def is_proved(self) -> bool:
        return self._proved_m > _PROVING_M

    def begin(self, located: bool) -> bool:
        """Put the filter at the pose, unless it has a position from the satellites that refutes it."""
        f, pose = self._f, self._pose
        offset_ned_m, sigma_m = np.zeros(3), math.inf
        if located:
            offset_ned_m = _offset_ned_m(pose.antenna_geodetic, to_ecef(*_geodetic(f)))
            sigma_m = math.sqrt(_level_variance(f, POSITION) + f["separation_sigma_m"] ** 2)
            if _speed_mps(f) > _RESTING_MPS + _REFUTING_SIGMAS * _speed_sigma_mps(f):
                return self._refute("see the vehicle moving")
            if not self._agrees(offset_ned_m, math.hypot(sigma_m, pose.horizontal_sigma_m)):
                return False
        if math.hypot(pose.horizontal_sigma_m, *offset_ned_m[:2]) < sigma_m:
            f["lat_rad"], f["lon_rad"], f["height_m"] = pose.antenna_geodetic
            forget_ranges(f, self._receiver, UNKNOWN_POSITION_M)
            forget(f, POSITION, [pose.horizontal_sigma_m] * 2 + [pose.vertical_sigma_m])
            self._widen(offset_ned_m)
        f["value"][VELOCITY : VELOCITY + 3] = 0.0
        forget(f, VELOCITY, [_ROCKING_MPS] * 3)
        align(self._filters, Alignment(np.array(pose.ned_from_body), np.zeros((3, 3)), np.zeros(3), 0.0, 0))
        self._carry_calibration()
        f["still"] = f["use_zupt"]
        return True

    def _carry_calibration(self) -> None:
        """Of the states that both runs have, which depends on the configuration."""
        value, p, saved = self._f["value"], self._f["covariance"], np.array(self._pose.covariance)
        shared = (saved.diagonal() > 0.0) & (p.diagonal()[_CARRIED] > 0.0)
        states = np.flatnonzero(shared) + _CARRIED.start
        value[_CARRIED][shared] = np.r_[np.zeros(3), from_calibration(self._pose.calibration)][shared]
        p[states, :] = p[:, states] = 0.0
        p[np.ix_(states, states)] = saved[np.ix_(shared, shared)]

    def doubt_position(self, lines_of_sight: Table) -> None:
        """Too few satellites for a fix cannot aid the pose, but two can show that it is far out."""
        ranged = lines_of_sight[np.isfinite(lines_of_sight["range_m"])]
        if len(ranged) > 1:
            distances_m = np.linalg.norm(ranged["position_ecef_m"] - to_ecef(*_geodetic(self._f)), axis=1)
            misfit_m = np.ptp(ranged["range_m"] - distances_m)  # in which the receiver's clock cancels
            is_far_out = misfit_m > _REFUTING_SIGMAS * _REFLECTION_M
            self._f["separation_sigma_m"] = max(self._f["separation_sigma_m"], misfit_m * is_far_out)

    def test_position(self, fix: PointFix, gps_s: float) -> bool:
        """Whether the position that was carried on from the pose survives the first fix."""
        f = self._f
        f["separation_sigma_m"] = 0.0
        offset_ned_m = _offset_ned_m(_geodetic(f), fix.position_ecef_m)
        offset_ned_m -= f["ned_from_body"] @ f["lever_arm_body_m"]
        sigma_m = math.sqrt((fix.pdop * fix.residual_rms_m) ** 2 + _level_variance(f, POSITION))
        if not self._agrees(offset_ned_m, sigma_m):
            return False
        start_clock(f, self._receiver, fix, gps_s)
        self._widen(offset_ned_m)
        return True

    def test_heading(self, objection_ned_mps: Floats | None, dt_s: float) -> bool:
        """After each epoch, with what Doppler would add to the velocity if it surely contradicts it."""
        f = self._f
        if f["satellites"] >= _FEWEST_SATELLITES and _speed_mps(f) > _RESTING_MPS:
            if not self._proved_m:
                turn = np.zeros(len(f["value"]))  # a wrong heading has turned the velocity with it
                turn[[VELOCITY, VELOCITY + 1, HEADING]] = -f["value"][VELOCITY + 1], f["value"][VELOCITY], 1.0
                f["covariance"] += _DOUBTED_HEADING_RAD**2 * np.outer(turn, turn)
            self._proved_m += _speed_mps(f) * dt_s
        if objection_ned_mps is None or _speed_mps(f) < _RESTING_MPS:
            return True
        own_mps = complex(*f["value"][VELOCITY : VELOCITY + 2])
        seen_mps = own_mps + complex(*objection_ned_mps[:2])
        is_turned = abs(cmath.phase(seen_mps * own_mps.conjugate())) > _REFUTING_TURN_RAD
        return (
            not is_turned
            or abs(seen_mps) < _SURE_COURSE_MPS
            or self._refute("see the vehicle going another way")
        )

    def _agrees(self, offset_ned_m: Floats, sigma_m: float) -> bool:
        distance_m, self.is_position_tested = math.hypot(*offset_ned_m[:2]), True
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
            self._f["covariance"][POSITION + axis, POSITION + axis] += error_m**2


def _geodetic(f: Row) -> Triple:
    return float(f["lat_rad"]), float(f["lon_rad"]), float(f["height_m"])


def _offset_ned_m(origin: Triple, point_ecef_m: Triple) -> Floats:
    return np.asarray(np.array(ned_from_ecef(*origin[:2])) @ np.subtract(point_ecef_m, to_ecef(*origin)))


def _level_variance(f: Row, first: int) -> float:
    return float(max(f["covariance"][first, first], f["covariance"][first + 1, first + 1]))


def _speed_mps(f: Row) -> float:
    return math.hypot(*f["value"][VELOCITY : VELOCITY + 2])


def _speed_sigma_mps(f: Row) -> float:
    return math.sqrt(_level_variance(f, VELOCITY))
