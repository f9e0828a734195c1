"""Testing a heading that motion did not give: a saved one, or one from two antennas."""

import cmath
import math

import numpy as np

from _navd_kernels.tables import Floats, Row
from navd._fusion.aiding.heading import PROVING_M
from navd._fusion.gnss.raim import FEWEST_AGREEING
from navd._fusion.ins.pose import level_speed_mps, velocity_ned_mps
from navd._fusion.ins.rest import SLOW_MPS
from navd._fusion.kalman.covariance import inflate_along
from navd._fusion.kalman.states import HEADING, STATE_COUNT, VELOCITY

_DOUBTED_HEADING_RAD = math.radians(10.0)  # as much as the filter can correct by itself
_REFUTING_TURN_RAD, _SURE_COURSE_MPS = math.radians(20.0), 0.5


class HeadingProof:
    def __init__(self, m: Row) -> None:
        self._f, self._receiver = m.main, m.receiver
        self._proved_m = 0.0  # driven under satellites that agreed

    @property
    def is_complete(self) -> bool:
        return self._proved_m > PROVING_M

    def test(self, objection_ned_mps: Floats | None, dt_s: float) -> bool:
        """After each epoch, with what the receiver would add to the velocity if it surely contradicts it."""
        f = self._f
        if self._receiver.satellites >= FEWEST_AGREEING and level_speed_mps(f) > SLOW_MPS:
            if not self._proved_m:
                turn = np.zeros(STATE_COUNT)  # a wrong heading has turned the velocity with it
                north_mps, east_mps, _ = velocity_ned_mps(f)
                turn[[VELOCITY, VELOCITY + 1, HEADING]] = -east_mps, north_mps, 1.0
                inflate_along(f.kalman, turn[:, None], _DOUBTED_HEADING_RAD**2)
            self._proved_m += level_speed_mps(f) * dt_s
        if objection_ned_mps is None or level_speed_mps(f) < SLOW_MPS:
            return True
        own_mps = complex(*f.kalman.value[VELOCITY : VELOCITY + 2])
        seen_mps = own_mps + complex(*objection_ned_mps[:2])
        is_turned = abs(cmath.phase(seen_mps * own_mps.conjugate())) > _REFUTING_TURN_RAD
        return not is_turned or abs(seen_mps) < _SURE_COURSE_MPS
