"""The way from a port's bytes to fixes: each record goes to its consumer."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from _navd_kernels.tables import Table
from navd._engine.aids import Aids
from navd._engine.corrections import BaseRecords
from navd._engine.dating import Dating, Mark
from navd._engine.datums import add_utc_and_sea_level
from navd._engine.imu_lines import ImuLines
from navd._engine.own_fixes import OwnFixes
from navd._engine.receiver_control import ReceiverControl
from navd._engine.resume import Resumption
from navd._engine.status import Rig
from navd._engine.time_checks import TimeChecks
from navd._engine.timeline import Timeline
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.screen import Screen
from navd._fusion.navigator.step import stamp_offset_s
from navd._fusion.settings import Techniques
from navd._model.config import Config
from navd._model.fixes import NO_FIXES, join
from navd._model.memory import Memory
from navd._model.sources import SOURCES, Port
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._timing.host_time import HostTime, is_guess
from navd._timing.imu_clock import ImuClock, Mapping
from navd_drivers._devices.table import IMUS
from navd_drivers._records import (
    Acknowledgement,
    Broadcast,
    ClockTelemetry,
    Epoch,
    Event,
    ImuHealth,
    ImuRestart,
    ImuSamples,
    ImuTime,
    LeapSeconds,
    Pulse,
    Record,
    TunnelledBytes,
)
from navd_drivers._records.aiding import Measurement, Position
from navd_drivers._records.gpstime import is_plausible
from navd_drivers._records.signals import PRN_SPAN, SATELLITE_COUNT, System

_ImuClockRecord = ImuTime | Pulse | ImuRestart
_TIMING_S = 0.03
_WELL_SET_S = 0.005  # the σ of an IMU's clock that has the time of day from its own receiver
_LONGEST_DELAY_S = 0.1  # of its sensors' filters
ON_GPS_TIME = Mapping(device_s=0.0, gps_s=0.0, rate=1.0, sigma_s=0.002, generation=-1)


class Router:
    """Its fixes depend on nothing but the calls to `feed`, `leave_out` and the `accept` methods."""

    def __init__(self, config: Config, memory: Memory, techniques: Techniques) -> None:
        self.config, self._warnings = config, Warnings()
        self._navigator = Navigator(config, memory.calibration, self._warnings, techniques)
        self._timeline = Timeline(config, self._navigator, self._warnings)
        self._imu_driver = imu_driver = IMUS["text" if config.imu.listen else config.imu.driver]
        self._one_cable = config.imu.port == "gnss"
        self._imu_clock = ImuClock(imu_driver.no_pulse_cure, imu_driver.clock_tolerance)
        self._time_checks = TimeChecks(self._warnings, config.imu.time_offset_s)
        self._control = ReceiverControl(config.gnss, imu_driver if self._one_cable else None)
        self._decoders = {port: source.decoder(config) for port, source in SOURCES.items()}
        # For a stream whose times may lack the week or the date.
        self._set_imu_time = getattr(self._decoders[Port.IMU], "set_time", None)
        self._set_receiver_time = getattr(self._decoders[Port.GNSS], "set_time", None)
        self._rig = Rig(config)
        self._lines = self._rig.lines
        self._gnss, self._imu, self._clock = (self._lines[port] for port in (Port.GNSS, Port.IMU, Port.CLOCK))
        self._base = self._lines[Port.CORRECTIONS]
        self._base_records = BaseRecords(config.corrections, self._decoders[Port.CORRECTIONS], self._lines)
        self._dating = Dating(self._imu_mark, memory.arrival_origin_gps_s)
        self._own_fixes = OwnFixes(config, self._dating, self._imu_clock, self._warnings)
        self._aids = Aids(config, self._lines, self._dating, self._timeline, self._warnings)
        self._aided_ports = self._aids.readers
        self._imu_lines = (
            ImuLines(self._decoders[Port.IMU].counts, self._warnings) if config.imu.listen else None
        )
        systems = [System[name.upper()] for name in config.gnss.systems]
        chosen = np.isin(np.arange(SATELLITE_COUNT) // PRN_SPAN, systems)
        self._chosen = None if chosen.all() else chosen
        self.on_edge: Callable[[Event | Pulse], None] | None = None
        self.ephemerides = Ephemerides()
        leap = None if memory.leap_seconds is None else LeapSeconds(memory.leap_seconds)
        self.ephemerides.restore(filter(None, (*memory.kepler, *memory.glonass, memory.ionosphere, leap)))
        self._screen = Screen(config, self.ephemerides, self._navigator, self._warnings)
        self._epoch: Epoch | None = None
        self._fixes, self._fixes_s = NO_FIXES, -math.inf  # the latest, and when they were made
        self._now_s, self._timed_s = 0.0, -math.inf
        self._mapping: Mapping | None = None
        self._samples_seen = 0  # at the last epoch
        self._full_detail = config.output.detail == "full"
        self._resumption: Resumption | None = None
        self._host_time: HostTime | None = None
        if config.state.resume and (pose := memory.pose):
            self._resumption = Resumption(pose, config, self._timeline, self._warnings)
            if memory.arrival_origin_gps_s is not None:
                self._host_time = HostTime(memory.arrival_origin_gps_s, pose.gps_s)

    def leave_out(self, satellites: Iterable[int]) -> None:
        """From the next epoch on, as if the receiver had not tracked them."""
        kept = ~np.isin(np.arange(SATELLITE_COUNT), list(satellites))
        self._chosen = kept if self._chosen is None else kept & self._chosen

    def feed(self, port: Port, data: bytes, arrival_s: float | None = None) -> Table:
        line = self._lines[port]
        line.byte_count += len(data)
        line.bytes_s = self._now_s if arrival_s is None else arrival_s
        fixes = NO_FIXES
        if line is self._imu or line is self._clock:
            records = self._decoders[port].feed(data)
            if self._imu_lines and arrival_s is not None:
                records = self._imu_lines.timed(records, arrival_s)
            fixes = self.accept(records, arrival_s)
        elif line is self._gnss:
            fixes = self.accept(self._decode_receiver(data, arrival_s), arrival_s)
        elif line is self._base:
            records = self._base_records.decode(data, self._epoch, arrival_s, self.ephemerides.leap_seconds)
            self.accept_base(records, arrival_s)
        if port in self._aided_ports:
            self._aids.feed(port, data, arrival_s, line.bytes_s)
        return fixes

    def _decode_receiver(self, data: bytes, arrival_s: float | None) -> list[Record]:
        self._own_fixes.bytes_arrived()
        if self._set_receiver_time and not self._own_fixes.may_be_raw and (imu := self._imu_mark()):
            self._set_receiver_time(imu.gps_s)
        if self._one_cable:  # among samples, an epoch has no first byte
            return self._decoders[Port.IMU].feed(data) + self._decoders[Port.GNSS].feed(data)
        self._imu_clock.receiver_bytes_arrived(arrival_s)
        return self._decoders[Port.GNSS].feed(data)

    def accept_aid(
        self, name: str, measurements: Iterable[Measurement], arrival_s: float | None = None
    ) -> None:
        """They make no fix. The name needs no section in the configuration."""
        self._aids.accept(name, measurements, arrival_s, self._now_s if arrival_s is None else arrival_s)

    def accept_base(self, records: Iterable[Record], arrival_s: float | None = None) -> None:
        """A base station's records make no fix. They wait for the receiver's next epoch."""
        for record in self._base_records.select(records, arrival_s):
            if isinstance(record, Broadcast):
                self.ephemerides.add(record)
            else:
                self._navigator.add_base(record, self.ephemerides)

    def accept(self, records: Iterable[Record], arrival_s: float | None = None) -> Table:
        fixes = []
        if arrival_s is not None:
            self._now_s = arrival_s
        for record in records:
            if isinstance(record, ImuSamples):
                fixes.append(self._on_samples(record, arrival_s))
            elif isinstance(record, Epoch):
                fixes.append(self._on_epoch(record, arrival_s))
            elif isinstance(record, Position):
                fixes.append(self._on_fix(record, arrival_s))
            elif isinstance(record, _ImuClockRecord):
                self._imu_clock.observe(record)
                if self.on_edge and isinstance(record, Pulse):
                    self.on_edge(record)
            elif isinstance(record, TunnelledBytes):
                if self.config.gnss.port == "imu":
                    fixes.append(self.feed(Port.GNSS, record.data, arrival_s))
            elif isinstance(record, ImuHealth):
                self._rig.health = record
            elif isinstance(record, ClockTelemetry):
                self._on_telemetry(record)
            elif isinstance(record, Acknowledgement):
                self._control.setup.answer_seen(self._now_s, record)
            elif isinstance(record, Broadcast):
                self.ephemerides.add(record)
            elif self.on_edge and isinstance(record, Event):
                self.on_edge(record)
        table = fixes[0] if len(fixes) == 1 else join(fixes)
        if len(table):
            self._fixes, self._fixes_s = table, self._now_s
            if self._full_detail:
                add_utc_and_sea_level(table, self.ephemerides.leap_seconds)
        return table

    def _on_samples(self, samples: ImuSamples, arrival_s: float | None) -> Table:
        rows, imu = samples.rows, self._imu
        mapping: Mapping | None = ON_GPS_TIME
        if not (count := len(rows)):
            return NO_FIXES
        if not samples.on_gps_time:
            # Timing a steady stream of single samples costs each fix 5% of its latency, and a few will do.
            if count > 1 or arrival_s is None or not 0.0 < arrival_s - self._timed_s < _TIMING_S:
                self._imu_clock.samples_arrived(rows["time_s"].item(-1), arrival_s)
                self._timed_s = self._now_s
            mapping = self._imu_clock.mapping
            if self._host_time and mapping is None and arrival_s is not None:
                mapping = self._host_time.mapping(rows["time_s"].item(-1), arrival_s)
            else:
                self._host_time = None
        self._mapping = mapping
        if self._resumption:
            fixes = self._resumption.add_samples(rows, mapping)
            self._resumption = None if self._resumption.is_done else self._resumption
        else:
            fixes = NO_FIXES if mapping is None else self._timeline.add_samples(rows, mapping)
        if arrival_s is None:
            self._now_s = self._timeline.imu_gps_s or self._now_s
        imu.records_s = self._now_s
        imu.record_count += count
        return fixes

    def _on_epoch(self, epoch: Epoch, arrival_s: float | None) -> Table:
        if not is_plausible(epoch.gps_s):
            return NO_FIXES
        if self._chosen is not None:
            epoch = Epoch(epoch.gps_s, epoch.observations[self._chosen[epoch.observations["satellite"]]])
        self._gnss.record_count += 1
        self._own_fixes.epoch_seen(epoch.gps_s)
        located = self._screen.admit(epoch, self.imu_gps_s)
        self._timeline.follow_reset()
        if located and arrival_s is None:
            self._now_s = located.gps_s
        self._warnings.now_s = self._gnss.records_s = self._now_s
        self._control.setup.epoch_seen(self._now_s, epoch.gps_s)
        if located is None:
            self._timeline.dropped_epochs += 1
            return NO_FIXES
        self._epoch = epoch = Epoch(located.gps_s, epoch.observations)
        self._imu_clock.epoch_arrived(epoch.gps_s, arrival_s)
        return self._update(epoch.gps_s, partial(self._timeline.add_epoch, located), arrival_s)

    def _on_fix(self, position: Position, arrival_s: float | None) -> Table:
        fix = self._own_fixes.admit(position, arrival_s)
        if fix is None or fix.gps_s is None:
            return NO_FIXES
        if arrival_s is None:
            self._now_s = fix.gps_s
        self._warnings.now_s = self._gnss.records_s = self._now_s
        self._gnss.record_count += 1
        return self._update(fix.gps_s, partial(self._timeline.add_fix, fix), arrival_s)

    def _update(self, gps_s: float, add: Callable[[bool], Table], arrival_s: float | None) -> Table:
        """What an epoch and a receiver's own fix have in common."""
        self._dating.receiver = Mark(gps_s, self._now_s)
        if self._set_imu_time:
            self._set_imu_time(gps_s)
        imu_silent = self._mapping is None or (arrival_s is not None and self._imu.is_silent(arrival_s))
        fixes = add(imu_silent)
        # Without arrival times, only new samples show that the IMU has not stopped.
        is_flowing = not imu_silent and (arrival_s is not None or self._imu.record_count > self._samples_seen)
        self._samples_seen = self._imu.record_count
        lag_s = self._timeline.lag_s if is_flowing else 0.0
        self._time_checks.check(gps_s, self._navigator.epoch_gps_s, lag_s, self._own_fixes.in_use)
        return fixes

    def _imu_mark(self) -> Mark | None:
        if self._mapping is None or is_guess(self._mapping) or (gps_s := self.imu_gps_s) is None:
            return None
        return Mark(gps_s, self._imu.records_s)

    def _on_telemetry(self, telemetry: ClockTelemetry) -> None:
        earlier, self._rig.telemetry, self._clock.records_s = self._rig.telemetry, telemetry, self._now_s
        self._clock.record_count += 1
        if telemetry.locked != (earlier is None or earlier.locked):
            self._navigator.oscillator.assume(self.config.clock.oscillator if telemetry.locked else "tcxo")

    @property
    def imu_gps_s(self) -> float | None:
        return self._timeline.imu_gps_s

    def to_gps_s(self, device_s: float) -> float | None:
        mapping = self._imu_clock.mapping
        return None if mapping is None else mapping.to_gps_s(device_s) + self.config.imu.time_offset_s

    def date_pulse(self, pulse: Pulse) -> tuple[float | None, float]:
        """The GPS time of an edge that has just come, and the σ of the clock that stamped it.

        Of a clock that is well set, the samples' offset is the sensors' delay, which an edge does not share.
        Of any other it is mostly the clock's own error.
        """
        if (mapping := self._imu_clock.mapping) is None:
            return None, math.inf
        offset_s = self.config.imu.time_offset_s + stamp_offset_s(self._navigator.memory)
        is_delay = mapping.sigma_s < _WELL_SET_S and abs(offset_s) < _LONGEST_DELAY_S
        return mapping.to_gps_s(pulse.device_s) + (0.0 if is_delay else offset_s), mapping.sigma_s

    @property
    def latest_fixes(self) -> Table:
        """However old they are."""
        return self._fixes

    @property
    def is_imu_time_provisional(self) -> bool:
        return self._imu_clock.is_provisional

    def measured_gps_s(self, epoch: Epoch) -> float:
        """When the next epoch was measured, which may not be the time that it bears."""
        return self._screen.foresee(epoch)

    @property
    def navigator(self) -> Navigator:
        """For a replay's observers."""
        return self._navigator

    @property
    def epochs(self) -> int:
        return self._navigator.epochs
