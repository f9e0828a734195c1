"""The mapping from the IMU's clock to GPS time, kept from the best evidence there is.

A *label* sets the offset: the unit's own time of day, or else arrival times. A *reference* then follows the
drift: the unit's time, a pulse, or arrival times. References come and go without moving the mapping; only a
new label does that, and it starts a new generation.
"""

import math
from typing import TypeVar

import msgspec

from _navd_kernels.tables import Floats
from navd._model.messages import Notice
from navd._timing.arrivals import CREEP, Arrivals
from navd._timing.pulses import LATENCY_SIGMA_S, USUAL_LATENCY_S, Edges, label
from navd._timing.timescale import ARRIVAL_SIGMA_S, EDGE_SIGMA_S, FRESH_S, GATE_S, PERSISTENT_S, Timescale
from navd_drivers._records import ImuRestart, ImuTime, Pulse

_STAMP_SIGMA_S = 0.002  # makers seldom say which instant of its interval a timestamp marks
_SHORTEST_UPDATE_S = 0.5
_NEW_LABEL_S = 10.0  # so soon after a label, the filter has little to lose by another
_RELABEL_S, _LEAP_S = 0.3, 0.9
_STEERED_RATE = 1e-6
_UNNOTICED_S, _FASTEST_SLEW, _LONGEST_SLEW_S = 20e-6, 500e-6, 0.05
_NOTICE_INTERVAL_S = 60.0

_NOTICES = {
    "imu_restarted": "The IMU's clock jumped, as at a restart. If this recurs, check its power supply.",
    "imu_time_rejected": "The IMU's time of day disagrees with its own clock; keeping the last good time.",
    "time_stepped": "The IMU's times were stepped by {:+.3f} s, on better evidence.",
    "time_holdover": "The IMU's time reference is gone; holding over. Check the 1PPS cable and its source.",
    "time_from_arrivals": "The IMU has no 1PPS and no time of day, so its drift is followed from arrival "
    "times, which is less exact. {}",
    "pulse_rejected": "Ignoring stray edges on Sync In {}. Check that cable, and turn off unused inputs.",
    "pulse_jumped": "The 1PPS moved by {:+.6f} s, as when its clock is synchronised. Times are unaffected.",
}


_Times = TypeVar("_Times", float, Floats)


class Mapping(msgspec.Struct, frozen=True):
    """Continuous within a generation. `sigma_s` is for the nearly constant error that remains."""

    device_s: float
    gps_s: float
    rate: float
    sigma_s: float
    generation: int

    def to_gps_s(self, device_s: _Times) -> _Times:
        return self.gps_s + self.rate * (device_s - self.device_s)


class ImuClock:
    def __init__(self, no_pulse_cure: str = "", tolerance: float = CREEP) -> None:
        self._no_pulse_cure = no_pulse_cure
        self.mapping: Mapping | None = None
        self.source = "none"
        self._scale: Timescale | None = None
        self._generation = 0
        self._arrivals = Arrivals(tolerance)
        self._edges = Edges()
        self._train: Pulse | None = None  # the newest edge that completed a train
        self._now_s = self._published_s = self._unit_time_s = -math.inf
        self._unit_offset_s, self._provisional_until_s = math.nan, -math.inf
        self._has_arrivals = False
        self._notices: dict[str, Notice] = {}
        self._noticed_s: dict[str, float] = {}

    @property
    def waiting_for(self) -> str | None:
        if self.mapping is not None:
            return None
        if self._now_s == -math.inf:
            return "data from the IMU"
        if self._has_arrivals:
            return "the IMU's time of day, or epochs from the receiver to set its clock by"
        return (
            "the IMU's time of day: its stream does not give it, and loose files have no arrival "
            "times to set its clock by (a capture recorded by `navd run` has)"
        )

    @property
    def is_provisional(self) -> bool:
        """The mapping rests on a single time of day, and the next may yet overturn it."""
        return self._now_s < self._provisional_until_s

    def take_notices(self) -> list[Notice]:
        notices, self._notices = list(self._notices.values()), {}
        return notices

    def observe(self, record: ImuTime | Pulse | ImuRestart) -> None:
        """These logs are stamped and sent at different times, so their own arrivals say nothing."""
        if isinstance(record, ImuTime):
            self._on_time(record)
            self._advance(record.device_s)
        elif isinstance(record, Pulse):
            self._on_pulse(record)
        else:
            self._restart()

    def samples_arrived(self, last_device_s: float, arrival_s: float | None) -> None:
        if arrival_s is not None:
            self._has_arrivals = True
            if self._arrivals.contradict(last_device_s, arrival_s):
                self._restart()
            self._arrivals.add_samples(last_device_s, arrival_s)
        self._advance(last_device_s)

    def receiver_bytes_arrived(self, arrival_s: float | None) -> None:
        """Optional, before each chunk is decoded: lets an epoch be timed by its first byte, not its last."""
        if arrival_s is not None:
            self._arrivals.add_receiver_bytes(arrival_s)

    def epoch_arrived(self, gps_s: float, arrival_s: float | None) -> None:
        if arrival_s is None:
            return
        self._arrivals.add_epoch(gps_s, arrival_s)
        if (offset_s := self._arrivals.least_offset_s) is None:
            return
        scale, now_s = self._scale, self._now_s
        if scale is None:
            self._label_by_arrivals(offset_s)
            return

        latency_s = scale.drift.gps_s(now_s) - now_s - offset_s
        if not scale.from_unit:
            # The envelopes fall a long way if a stream had a backlog when the label was made.
            error_s = scale.arrival.constant_s - latency_s
            if abs(error_s) > _RELABEL_S:
                if scale.disagreement_persists(now_s, error_s, _RELABEL_S):
                    self._label_by_arrivals(offset_s)
                return
            scale.disagreement = None

        if scale.source(now_s) in ("imu", "pulse") or now_s - scale.arrival.updated_s < _SHORTEST_UPDATE_S:
            return
        if not scale.follows_arrivals:
            if scale.drift.sigma_s(now_s) < ARRIVAL_SIGMA_S / 2:
                return  # holding over is still the better clock
            scale.hand_over(now_s, ARRIVAL_SIGMA_S)
            scale.arrival.constant_s = latency_s
        scale.follow(scale.arrival, now_s, now_s + offset_s + scale.arrival.constant_s)
        if now_s - scale.labelled_s > _NEW_LABEL_S and "time_from_arrivals" not in self._noticed_s:
            self._notice("time_from_arrivals", self._no_pulse_cure)

    # The unit's own time of day

    def _on_time(self, time: ImuTime) -> None:
        scale, device_s = self._scale, time.device_s
        after_silence, self._unit_time_s = device_s - self._unit_time_s > PERSISTENT_S, device_s
        if time.gps_s is None:
            if time.pulse_locked and scale is not None:
                self._on_steering(scale, device_s)
            return
        # One message with a false date must not stand, so a leap takes two that agree.
        earlier_offset_s, self._unit_offset_s = self._unit_offset_s, time.gps_s - device_s
        repeated = abs(self._unit_offset_s - earlier_offset_s) < _LEAP_S
        error_s = time.gps_s - scale.drift.gps_s(device_s) if scale else 0.0
        leaps = abs(error_s) > _LEAP_S
        if scale is None or (leaps and self.is_provisional):
            self._label_by_unit(time, time.gps_s)
            self._provisional_until_s = device_s + PERSISTENT_S
            return
        self._provisional_until_s = -math.inf
        if leaps and not repeated and (after_silence or not scale.from_unit):
            self._unit_time_s = -math.inf  # so that the next one is taken as this would have been
        elif time.pulse_locked and not scale.from_unit:
            self._label_by_unit(time, time.gps_s)
        elif time.pulse_locked and device_s - scale.unit.updated_s >= _SHORTEST_UPDATE_S:
            if abs(error_s) < scale.gate_s(device_s):
                scale.disagreement = None
                scale.follow(scale.unit, device_s, time.gps_s)
            elif (
                after_silence or scale.disagreement_persists(device_s, error_s, 2 * GATE_S)
            ) and not self._arrivals_refute(scale, device_s, time.gps_s):
                self._label_by_unit(time, time.gps_s)
            else:
                self._notice("imu_time_rejected")

    def _arrivals_refute(self, scale: Timescale, device_s: float, gps_s: float) -> bool:
        if (offset_s := self._arrivals.least_offset_s) is None:
            return False
        likely_gps_s = device_s + offset_s + USUAL_LATENCY_S
        return (
            abs(gps_s - likely_gps_s) > abs(scale.drift.gps_s(device_s) - likely_gps_s) + 2 * LATENCY_SIGMA_S
        )

    def _on_steering(self, scale: Timescale, device_s: float) -> None:
        """The unit steers its clock to a pulse. That stops the drift even if the pulse is not reported."""
        steering = scale.steering
        if scale.pulse.is_fresh(device_s) or device_s - steering.updated_s < _SHORTEST_UPDATE_S:
            return
        if not steering.is_fresh(device_s):
            if scale.channel is not None and abs(scale.drift.rate - 1) > _STEERED_RATE:
                return  # the pulses showed otherwise
            scale.hand_over(device_s, EDGE_SIGMA_S)
            steering.constant_s = scale.drift.gps_s(device_s) - device_s
        scale.follow(steering, device_s, device_s + steering.constant_s)

    # Pulses

    def _on_pulse(self, pulse: Pulse) -> None:
        scale, device_s = self._scale, pulse.device_s
        if abs(device_s - self._now_s) > FRESH_S:
            return
        if in_train := pulse.clean and self._edges.completes_train(pulse):
            self._train = pulse
        if scale is None:
            return

        tracking = scale.pulse.is_fresh(device_s)
        if scale.unit.is_fresh(device_s):
            if in_train and (pulse.channel == scale.channel or not tracking):
                scale.lock_on(pulse)  # ready for when the unit's time goes
            return

        gps_s = scale.drift.gps_s(device_s)
        error_s = math.remainder(gps_s - scale.pulse.constant_s, 1.0)
        expected = pulse.clean and pulse.channel == scale.channel and abs(error_s) < scale.gate_s(device_s)
        if expected and (tracking or in_train):
            if device_s - scale.pulse.updated_s >= _SHORTEST_UPDATE_S:
                scale.follow(scale.pulse, device_s, gps_s - error_s)
        elif in_train and not tracking:
            self._acquire(scale, pulse, error_s)
        elif (tracking and pulse.channel == scale.channel) or not (tracking or pulse.clean):
            self._notice("pulse_rejected", "ABCDE"[pulse.channel])

    def _acquire(self, scale: Timescale, pulse: Pulse, moved_s: float) -> None:
        offset_s = self._arrivals.least_offset_s
        is_new = not scale.from_unit and pulse.device_s - scale.labelled_s < _NEW_LABEL_S
        if is_new and scale.channel is None and offset_s is not None:
            self._label_by_arrivals(offset_s)
            return
        if pulse.channel == scale.channel:
            self._notice("pulse_jumped", moved_s)
        scale.hand_over(pulse.device_s, EDGE_SIGMA_S)
        scale.lock_on(pulse)

    # Labels

    def _label_by_unit(self, time: ImuTime, gps_s: float) -> None:
        scale = Timescale(time.device_s, gps_s, max(time.sigma_s, _STAMP_SIGMA_S), from_unit=True)
        if time.pulse_locked:
            scale.unit.updated_s = time.device_s
        self._begin(scale, time.device_s)

    def _label_by_arrivals(self, offset_s: float) -> None:
        train, now_s = self._train, self._now_s
        if train is not None and now_s - train.device_s < FRESH_S:
            gps_s, sigma_s = label(train.device_s + offset_s)
            scale = Timescale(train.device_s, gps_s, sigma_s, from_unit=False)
            scale.lock_on(train)
        else:
            scale = Timescale(now_s, now_s + offset_s + USUAL_LATENCY_S, LATENCY_SIGMA_S, from_unit=False)
            scale.drift.rebase(now_s, ARRIVAL_SIGMA_S)
            scale.follows_arrivals, scale.arrival.updated_s = True, now_s
        scale.arrival.constant_s = scale.drift.gps_s(now_s) - now_s - offset_s
        self._begin(scale, now_s)

    def _begin(self, scale: Timescale, device_s: float) -> None:
        earlier, self._scale = self._scale, scale
        if earlier is not None:
            step_s = scale.drift.gps_s(device_s) - earlier.drift.gps_s(device_s)
            if abs(step_s) < GATE_S and scale.from_unit == earlier.from_unit:
                return  # the same label again
            if device_s - earlier.labelled_s > _NEW_LABEL_S:
                self._notice("time_stepped", step_s)
        self._generation += 1
        self._publish(scale, device_s, scale.drift.gps_s(device_s), scale.drift.rate)

    def _restart(self) -> None:
        self._noticed_s.clear()
        self._notice("imu_restarted")
        self.mapping, self.source, self._scale, self._train = None, "none", None, None
        self._now_s = self._published_s = self._unit_time_s = -math.inf
        self._unit_offset_s, self._provisional_until_s = math.nan, -math.inf
        self._edges = Edges()
        self._arrivals.imu_restarted()

    # The published mapping

    def _advance(self, device_s: float) -> None:
        if device_s - self._published_s >= 1 and self._scale is not None and self.mapping is not None:
            self._steer(self._scale, self.mapping, device_s)
        if device_s > self._now_s:
            self._now_s = device_s

    def _steer(self, scale: Timescale, mapping: Mapping, device_s: float) -> None:
        """Bend the mapping towards the filter's line, from the last time that has already been mapped."""
        pivot_s = max(self._now_s, mapping.device_s)
        gps_s, rate = scale.drift.gps_s(pivot_s), scale.drift.rate
        error_s = gps_s - mapping.to_gps_s(pivot_s)
        if abs(error_s) > _LONGEST_SLEW_S:
            self._generation += 1
            self._notice("time_stepped", error_s)
        elif abs(error_s) > _UNNOTICED_S:
            gps_s -= error_s
            rate += max(-_FASTEST_SLEW, min(error_s / (1 + device_s - pivot_s), _FASTEST_SLEW))
        earlier_source = self.source
        self._publish(scale, device_s, gps_s + rate * (device_s - pivot_s), rate)
        if self.source == "holdover" and earlier_source in ("imu", "pulse"):
            self._notice("time_holdover")

    def _publish(self, scale: Timescale, device_s: float, gps_s: float, rate: float) -> None:
        self.mapping = Mapping(device_s, gps_s, rate, scale.sigma_s(device_s), self._generation)
        self.source = scale.source(device_s)
        self._published_s = device_s

    def _notice(self, code: str, *details: object) -> None:
        if code not in self._noticed_s or self._now_s - self._noticed_s[code] >= _NOTICE_INTERVAL_S:
            self._noticed_s[code] = self._now_s
            self._notices[code] = Notice(code, _NOTICES[code].format(*details))
