"""What the first pass over a drive learns, for the second to know from its start."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Floats
from navd._fusion.aiding.fix_steps import LEAST_STEP_M, REMEMBERED_S
from navd._fusion.aiding.heading import PROVING_M, heading_offset_rad
from navd._fusion.aiding.inbox import FIXES
from navd._fusion.aiding.state import HEADING_AID, POSITION_AID
from navd._fusion.ins.pose import geodetic, offset_to_m
from navd._fusion.kalman.covariance import level_sigma
from navd._fusion.kalman.health import DROPPED
from navd._fusion.kalman.states import POSITION
from navd._fusion.navigator.modes import Cause
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer
from navd._fusion.settings import MG_MPS2
from navd._fusion.smoothing.headings import Headings
from navd._model.config import Config

if TYPE_CHECKING:
    from navd._fusion.rtk.known_integers import KnownIntegers

_OUTAGE_S, _SURPRISING_SIGMAS = 2.5, 3.0
_UNNOTICED_S = 10.0  # a fault that the satellites can see is found within this
_LOST_RAD = math.radians(10.0)
_NOTABLE_S = 0.02
_SLIP_S = 0.045  # an epoch may meet another sample in the second pass


class Stretch(NamedTuple):
    """In the IMU's time."""

    from_s: float
    until_s: float
    sigmas: Floats | None = None  # of the slack that the filter needs in it


class Hindsight(Observer):
    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._m = navigator, navigator.memory
        self.headings = Headings(self._m.main)
        self.integers: KnownIntegers | None = None
        self.astray: list[Stretch] = []  # where the filter went wrong
        self.faulty: dict[tuple[str, int], list[Stretch]] = {}  # where each aid did
        self._before = (0.0, 0.0, 0.0), 0.0  # the position before this epoch, and its σ
        self._outage = Stretch(0.0, 0.0)  # the latest
        self._is_realigning = False
        self._pull = -math.inf, np.zeros(3)  # the last large one of a receiver's own fixes, and when

    def known_integers(self) -> "KnownIntegers":
        from navd._fusion.rtk.known_integers import KnownIntegers

        self.integers = KnownIntegers()
        return self.integers

    def before_epoch(self, gps_s: float) -> None:
        f = self._m.main
        self._before = geodetic(f.pose), level_sigma(f.kalman, POSITION) if f.pose.aligned else math.inf

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        f, receiver = self._m.main, self._m.receiver
        if not self._navigator.located:
            return
        self.headings.observe(gps_s, not gives_fix)
        if self._is_realigning:  # the fault may go on for as long as that takes, and until it is tested
            self.astray[-1] = self.astray[-1]._replace(until_s=f.pose.time_s + _UNNOTICED_S)
            self._is_realigning = not f.pose.aligned
        if receiver.fused_gps_s != gps_s:
            return
        place, sigma_m = self._before
        jump_m = np.array(offset_to_m(f.pose, place))
        if receiver.unaided_s > _OUTAGE_S:
            self._outage = Stretch(f.pose.time_s - receiver.unaided_s, f.pose.time_s)
            if math.hypot(*jump_m[:2]) > _SURPRISING_SIGMAS * sigma_m and not self._is_realigning:
                self.astray.append(self._outage._replace(sigmas=np.array([math.hypot(*jump_m), 0, 0, 0, 0])))
        if receiver.own_fix.is_used and f.pose.aligned and math.hypot(*jump_m) > LEAST_STEP_M:
            self._follow_fixes(jump_m)

    def _follow_fixes(self, jump_m: Floats) -> None:
        """Fixes that drew the position away, only for later ones to draw it back, were wrong."""
        (then_s, earlier_m), now_s = self._pull, self._m.main.pose.time_s
        self._pull = now_s, jump_m
        if now_s - then_s < REMEMBERED_S and math.hypot(*(jump_m + earlier_m)) < 0.5 * math.hypot(*jump_m):
            self.faulty.setdefault((FIXES, POSITION_AID), []).append(
                Stretch(then_s - _SLIP_S, now_s - _SLIP_S)
            )
            self._pull = -math.inf, jump_m

    def _onset_s(self, found_s: float) -> float:
        """When a fault that was found then may have begun."""
        receiver, onset_s = self._m.receiver, found_s - _UNNOTICED_S
        if found_s > receiver.aided_until_s:
            return min(onset_s, float(receiver.fused_gps_s))
        return min(onset_s, self._outage.from_s) if onset_s < self._outage.until_s else onset_s

    def before_reset(self, cause: Cause, position_sigma_m: float, velocity_sigma_mps: float) -> None:
        f = self._m.main
        if cause is Cause.POSITION_CONTRADICTED:
            sigmas = [position_sigma_m, 0.0, 0.0, 0.0, 0.0]
        elif cause is Cause.VELOCITY_CONTRADICTED and self.headings.is_proved:
            # Sooner after an alignment, that was the fault, and the second pass will have a better one.
            biases = [f.gyros.figure_radps, self._navigator.believed_config.imu.accel_bias_mg * MG_MPS2]
            sigmas = [0.0, velocity_sigma_mps, _LOST_RAD, *biases]
            self._is_realigning = True
        else:
            return
        self.astray.append(Stretch(self._onset_s(f.pose.time_s), f.pose.time_s, np.array(sigmas)))

    def pause(self) -> None:
        time_s = self._m.main.pose.time_s
        for key, aid in self._navigator.inbox.aids.items():
            if aid.main.health.verdict == DROPPED and aid.source != FIXES:
                stretches, onset_s = self.faulty.setdefault(key, []), self._onset_s(aid.main.health.dropped_s)
                if stretches and stretches[-1].until_s > onset_s:
                    onset_s = stretches.pop().from_s
                stretches.append(Stretch(onset_s, time_s))

    @property
    def _moved_s(self) -> float:
        """What the second pass adds to the IMU's times."""
        offset_s = self._navigator.time_offset.value_s
        return offset_s if abs(offset_s) > _NOTABLE_S else 0.0

    def finish(self) -> None:
        self.headings.carry_back()
        for stretches in (self.astray, *self.faulty.values()):
            stretches[:] = [
                each._replace(from_s=each.from_s + self._moved_s, until_s=each.until_s + self._moved_s)
                for each in stretches
            ]
        if self.integers:
            self.integers.finish()

    def config(self) -> Config:
        """With the offsets that were learned, since large ones are far from linear."""
        config, k = self._navigator.believed_config, self._m.main.kalman
        aiding = dict(config.aiding)
        for aid in self._navigator.inbox.aids.values():
            if aid.source in aiding and aid.kind == HEADING_AID and aid.main.proved_m > PROVING_M:
                offset_deg = math.degrees(heading_offset_rad(k, aid.main, aid.setup))
                aiding[aid.source] = replace(aiding[aid.source], yaw_offset_deg=offset_deg)
        imu = replace(config.imu, time_offset_s=config.imu.time_offset_s + self._moved_s)
        return replace(config, imu=imu, aiding=aiding)
