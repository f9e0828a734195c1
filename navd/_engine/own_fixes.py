"""When a receiver's own fixes stand in for its raw epochs. One that sends both is counted once."""

from navd._engine.dating import Continuity, Dating, Mark, describe_wild_time, with_time
from navd._model.config import Config
from navd._model.sources import SOURCES, Port
from navd._model.warnings import Warnings
from navd._timing.imu_clock import ImuClock
from navd._timing.pulses import USUAL_LATENCY_S
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import is_plausible

_RAW_SILENCE_S = 3.5  # a line may lose two epochs in a row at 1 Hz, and still have raw output


class OwnFixes:
    def __init__(self, config: Config, dating: Dating, imu_clock: ImuClock, warnings: Warnings) -> None:
        self._config, self._dating, self._imu_clock, self._warnings = config.gnss, dating, imu_clock, warnings
        self.may_be_raw = not SOURCES[Port.GNSS].may_lapse(config)
        self.in_use = False
        self.is_by_calendar = False  # no device has given the time, so it is only the computer's
        self.withheld = 0
        self._awaits_raw = False
        self._raw_gps_s: float | None = None  # of the last raw epoch, or of the start of the wait for one
        self._continuity = Continuity()
        self._first_undated: Mark | None = None

    @property
    def wants_epochs(self) -> bool:
        """Whether to go on asking the receiver for raw output and ephemerides."""
        return self.may_be_raw and (self._config.configure or not self.in_use)

    def bytes_arrived(self) -> None:
        """A stream may be joined between an epoch and its fix. Whoever gives records has seen them all."""
        self._awaits_raw = self.may_be_raw

    def epoch_seen(self, gps_s: float) -> None:
        self._raw_gps_s, self.in_use, self.is_by_calendar = gps_s, False, False

    def admit(self, fix: Position, arrival_s: float | None) -> Position | None:
        """The fix with its time, if it is to be used. The IMU's clock is told of its arrival."""
        gps_s = self._dating.on_arrival(arrival_s) if fix.gps_s is None else fix.gps_s
        if gps_s is None or self._is_wild(gps_s, arrival_s):
            self.withheld += 1
            return None
        if self._raw_gps_s is None and self._awaits_raw:
            self._raw_gps_s = gps_s
        if self._raw_gps_s is not None and abs(gps_s - self._raw_gps_s) < _RAW_SILENCE_S:
            return None
        self.in_use = True
        if fix.gps_s is not None:
            self.is_by_calendar = False
            self._imu_clock.epoch_arrived(gps_s, arrival_s)
            return fix
        self.is_by_calendar |= not (self._dating.imu() or self._dating.receiver)
        if arrival_s is not None:  # the IMU dated it, so the IMU's clock must follow the computer's instead
            self._first_undated = self._first_undated or Mark(gps_s, arrival_s)
            # That clock allows for a receiver's latency, and a time of arrival has none.
            self._imu_clock.epoch_arrived(self._first_undated.at(arrival_s) - USUAL_LATENCY_S, arrival_s)
        return with_time(fix, gps_s)

    def _is_wild(self, gps_s: float, arrival_s: float | None) -> bool:
        if arrival_s is not None and (
            leap_s := self._continuity.leap_s(Mark(gps_s, arrival_s), self._dating.imu())
        ):
            self._warnings.event("input_time", describe_wild_time("receiver", leap_s, gps_s - leap_s), "gnss")
            return True
        return not is_plausible(gps_s)
