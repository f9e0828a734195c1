"""All that the checks know, gathered in one pass and in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from navd._diagnosis.doctor.base import BaseTrial
from navd._diagnosis.doctor.imu_log import ImuLog
from navd._diagnosis.doctor.measured import MeasuredLog
from navd._diagnosis.doctor.track import Track
from navd._diagnosis.doctor.trial import Trial
from navd._engine.aids import is_on_receiver, wanted
from navd._engine.dating import Dating, Mark
from navd._engine.engine import Engine
from navd._engine.imu_lines import ImuLines
from navd._engine.own_fixes import OwnFixes
from navd._model.caster import parse_caster
from navd._model.config import Config
from navd._model.messages import Notice
from navd._model.sources import Port, Source, sources
from navd._model.warnings import Warnings
from navd._replay.progress import Span
from navd._timing.arrivals import Arrivals
from navd._timing.imu_clock import ImuClock
from navd_drivers._devices.csac.decoder import CsacDecoder
from navd_drivers._devices.detect import detect_device
from navd_drivers._devices.driver import AidDecoder
from navd_drivers._devices.imu_text.driver import TEXT
from navd_drivers._devices.imu_text.layout import looks_like_imu_text
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.table import IMUS
from navd_drivers._reading.text import LONGEST_LINE
from navd_drivers._records import (
    Acknowledgement,
    Broadcast,
    ClockTelemetry,
    Counts,
    Decoder,
    Epoch,
    ImuHealth,
    ImuRestart,
    ImuSamples,
    ImuTime,
    Pulse,
    Record,
    TunnelledBytes,
)
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import from_week

HEAD_BYTES = 1 << 16
_MOST_LATENCIES = 600
_ANY_GPS_S = from_week(2300, 0.0)  # for a rig in which nothing tells the time


@dataclass(slots=True)
class Line:
    """One port, or the file that stands for it."""

    name: str
    baud: int | None  # None where bytes did not cross a serial line of its own
    error: str | None = None  # why it could not be read
    head: bytes = b""
    total_bytes: int = 0
    span_s: float = 0.0
    counts: Counts = field(default_factory=Counts)
    device: str | None = None  # where known apart from the configured driver: a file's format, say
    answers: int = 0  # to commands, where they come outside any frame
    problem: str | None = None  # why its decoder last refused something
    failure: str | None = None  # of its decoder, if that is a plug-in's
    working_baud: int | None = None  # another rate, at which it was seen to make sense

    @property
    def is_understood(self) -> bool:
        return self.counts.frames + self.answers > 0 and self.counts.skipped_bytes < 0.98 * self.total_bytes


def identify(data: bytes) -> str | None:
    """The driver that reads these bytes, "csac", "nmea", or None."""
    if found := detect_device(data):
        return found.value
    if CsacDecoder().feed(data):
        return "csac"
    if data.count(b"\r\n$") >= 2:
        return "nmea"
    lines = data.decode(errors="replace").splitlines()
    return TEXT.name if looks_like_imu_text([line for line in lines if len(line) <= LONGEST_LINE]) else None


def _is_network(name: str) -> bool:
    return "socket://" in name or parse_caster(name) is not None


class Evidence:
    def __init__(self, config: Config, has_arrivals: bool = False, is_live: bool = False) -> None:
        self.config, self.has_arrivals, self.is_live = config, has_arrivals, is_live
        self.sources = sources(config)
        self.lines: dict[Port, Line] = {}
        self.remarks: list[Notice] = []  # what the readers had to leave out
        self.imu, self.track = ImuLog(), Track(config.gnss)
        self.fixes = MeasuredLog()  # the receiver's own
        self.aids: dict[str, MeasuredLog] = {}
        self.clock = ImuClock(tolerance=IMUS[config.imu.driver].clock_tolerance)
        self.time_sources: Counter[str] = Counter()  # samples timed by each
        self.time_sigma_s = 0.0
        self.latencies_s: list[float] = []  # of epochs, if the unit's time of day is right
        self.imu_faults: dict[str, None] = {}
        self.imu_saturated = False
        self.imu_unreadable = ""
        self.set_up_problem: str | None = None  # what the receiver's answers showed
        self.restarts = 0
        self.telemetry: ClockTelemetry | None = None
        self.base: BaseTrial | None = None
        self.fused = Trial(Engine(config))
        self._arrivals = Arrivals()
        self._decoders: dict[Port, Decoder] = {}
        self._first_arrival_s: dict[Port, float] = {}
        self._imu_mark: Mark | None = None
        self._dating = Dating(lambda: self._imu_mark, _ANY_GPS_S)
        self._own_fixes = OwnFixes(config, self._dating, self.clock, Warnings())
        self._imu_lines = ImuLines(Counts(), Warnings())

    @property
    def is_full(self) -> bool:
        return self.imu.is_full or self.track.is_full or self.fixes.is_full

    @property
    def drive(self) -> Span:
        """The receiver's epochs, or else its own fixes."""
        track = self.track
        return Span(track.epochs, track.first_gps_s, track.last_gps_s) if track.epochs else self.fixes.span

    @property
    def velocities(self) -> list[tuple[float, ...]]:
        return self.track.velocities if self.track.epochs else self.fixes.velocities

    def setting(self, port: Port) -> tuple[str | None, int]:
        """The port's configured name and baud."""
        source = self.sources[port]
        return source.address(self.config) or source.listen(self.config), source.baud(self.config)

    def configured_ports(self) -> list[Port]:
        return [port for port in self.sources if self.setting(port)[0]]

    def expect(self, port: Port) -> Line:
        """Start listening to a port as the configuration has it."""
        source, config, (name, baud) = self.sources[port], self.config, self.setting(port)
        carrier = source.carrier(config)
        serial = carrier is None and not (
            _is_network(name or "") or source.listen(config) or source.bus(config)
        )
        if carrier is not None and port is not Port.GNSS:
            name = self.setting(carrier)[0]
        self.lines[port] = Line(name or f"the {port.name} port", baud if serial else None)
        self._decoders[port] = source.decoder(config)
        if source.is_aid:
            self.aids[source.name] = MeasuredLog()
        if port is Port.CORRECTIONS:
            self.base = BaseTrial(self.config)
            self.base.engine.accept(self.track.ephemerides.records())
        return self.lines[port]

    def feed(self, port: Port, data: bytes, arrival_s: float) -> list[Record]:
        line = self.lines.get(port) or self.expect(port)
        line.head += data[: HEAD_BYTES - len(line.head)]
        line.total_bytes += len(data)
        line.span_s = arrival_s - self._first_arrival_s.setdefault(port, arrival_s)
        source, decoder = self.sources[port], self._decoders[port]
        if port is Port.GNSS:
            self._own_fixes.bytes_arrived()
        if source.may_lapse(self.config) and (near := self._imu_mark or self._dating.receiver):
            cast(AidDecoder, decoder).set_time(near.at(arrival_s))
        if port is Port.GNSS and self.config.imu.port == "gnss":
            self.feed(Port.IMU, data, arrival_s)
        elif port is Port.GNSS:
            self.clock.receiver_bytes_arrived(arrival_s)
        elif port is Port.CORRECTIONS and self.track.epochs:
            cast(RtcmDecoder, decoder).set_time(self.track.last_gps_s)
        records = decoder.feed(data)
        line.counts, line.problem = decoder.counts, getattr(decoder, "problem", None)
        line.failure = getattr(decoder, "failure", None)
        line.answers += sum(isinstance(record, Acknowledgement) for record in records)
        if port is Port.CORRECTIONS and self.base:
            self.base.add_base(records)
            return []
        if source.is_aid:
            self._add_aid(source, records, arrival_s)
            return []
        if port is Port.IMU and self.config.imu.listen:
            records = self._imu_lines.timed(records, arrival_s)
        self.accept(records, arrival_s)
        self.fused.engine.accept(
            [each for each in records if not isinstance(each, TunnelledBytes | Position)], arrival_s
        )
        if port is Port.GNSS:
            self.fused.listen()
        for other, aid in self.sources.items():
            if aid.is_aid and aid.carrier(self.config) is port:
                self.feed(other, data, arrival_s)
        return records

    def accept(self, records: Iterable[Record], arrival_s: float | None = None) -> None:
        for record in records:
            if self.base and isinstance(record, Epoch | Broadcast):
                self.base.add_rover(record)
            match record:
                case ImuSamples():
                    self._add_samples(record, arrival_s)
                case ImuTime() | Pulse() | ImuRestart():
                    self.clock.observe(record)
                    if isinstance(record, ImuRestart):
                        self.restarts += 1
                        self._arrivals.imu_restarted()
                case ImuHealth(faults, saturated, unreadable):
                    self.imu_unreadable = unreadable
                    self.imu_faults |= dict.fromkeys(faults)
                    self.imu_saturated |= saturated
                case TunnelledBytes(data):
                    if self.config.gnss.port == "imu" and arrival_s is not None:
                        self.feed(Port.GNSS, data, arrival_s)
                case ClockTelemetry():
                    self.telemetry = record
                case Epoch():
                    self._add_epoch(record, arrival_s)
                case Position():
                    self._add_fix(record, arrival_s)
                case _ if isinstance(record, Broadcast):
                    self.track.ephemerides.add(record)

    def _add_aid(self, source: Source, records: list[Record], arrival_s: float) -> None:
        log, is_receiver = self.aids[source.name], is_on_receiver(source, self.config)
        measurements = list(wanted(records, self.config.aiding[source.name], is_receiver))
        clock = self._imu_mark or self._dating.receiver
        now_gps_s = clock.at(arrival_s) if clock else None
        for each in measurements:
            if each.gps_s and now_gps_s:
                log.add_lead(each.gps_s - now_gps_s)
            log.add(each, each.gps_s or now_gps_s, arrival_s)
        self.fused.engine.accept_aid(source.name, measurements, arrival_s)

    def _add_fix(self, position: Position, arrival_s: float | None) -> None:
        if (fix := self._own_fixes.admit(position, arrival_s)) is None or fix.gps_s is None:
            return
        self.fixes.add(fix, fix.gps_s)
        if arrival_s is not None:
            self._receiver_arrived(fix.gps_s, arrival_s)
            self.fused.engine.accept([fix], arrival_s)

    def _add_samples(self, run: ImuSamples, arrival_s: float | None) -> None:
        gps_s, source = run.rows["time_s"], "text"
        if not run.on_gps_time:
            self.clock.samples_arrived(gps_s.item(-1), arrival_s)
            if arrival_s is not None:
                self._arrivals.add_samples(gps_s.item(-1), arrival_s)
            mapping, source = self.clock.mapping, self.clock.source
            gps_s = mapping.to_gps_s(gps_s) if mapping else np.full(len(gps_s), math.nan)
            self.time_sigma_s = mapping.sigma_s if mapping else self.time_sigma_s
        self.time_sources[source] += len(gps_s)
        self.imu.add(run.rows, gps_s := gps_s + self.config.imu.time_offset_s)
        if arrival_s is not None and math.isfinite(gps_s[-1]):
            self._imu_mark = Mark(gps_s.item(-1), arrival_s)

    def _add_epoch(self, epoch: Epoch, arrival_s: float | None) -> None:
        epoch = Epoch(self.track.add(epoch), epoch.observations)
        self._own_fixes.epoch_seen(epoch.gps_s)
        self.clock.epoch_arrived(epoch.gps_s, arrival_s)
        if arrival_s is not None:
            self._receiver_arrived(epoch.gps_s, arrival_s)

    def _receiver_arrived(self, gps_s: float, arrival_s: float) -> None:
        self._dating.receiver = Mark(gps_s, arrival_s)
        if set_time := getattr(self._decoders.get(Port.IMU), "set_time", None):
            set_time(gps_s)
        if len(self.latencies_s) >= _MOST_LATENCIES:
            return
        self._arrivals.add_epoch(gps_s, arrival_s)
        mapping, offset_s = self.clock.mapping, self._arrivals.least_offset_s
        if mapping and offset_s is not None and self.clock.source == "imu":
            self.latencies_s.append(
                mapping.gps_s + self.config.imu.time_offset_s - mapping.device_s - offset_s
            )
