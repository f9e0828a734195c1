"""Reads a file of any format into the surveys."""

import statistics
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import cast

from navd._diagnosis.inspect.findings import BagTopic, Capture, Clock, Inspection, Measurements
from navd._diagnosis.inspect.gnss import GnssSurvey
from navd._diagnosis.inspect.imu import ImuSurvey
from navd._diagnosis.inspect.measurements import CapturedAids, MeasurementSurvey, survey_file
from navd._diagnosis.inspect.notes import gnss_notes, imu_notes, measurement_notes
from navd._formats.capture import CaptureReader
from navd._model.messages import Notice
from navd._model.sources import SOURCES, Port
from navd._replay.marks import MarkTally
from navd._replay.progress import Progress
from navd._replay.sources import read_as, read_imu, read_records, read_tunnelled
from navd._replay.summary import reading_notices
from navd_drivers._devices.detect import Format, detect, detect_device
from navd_drivers._devices.driver import AidDecoder
from navd_drivers._devices.files import read_role
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.ros_bag.driver import ROS_BAG
from navd_drivers._devices.ros_bag.names import split_topic
from navd_drivers._devices.table import AIDS, IMUS, RECEIVERS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import (
    BaseStation,
    Broadcast,
    ClockTelemetry,
    Counts,
    Decoder,
    Ephemeris,
    Epoch,
    Event,
    GnssRecord,
    ImuSamples,
    ImuTime,
    Record,
    TunnelledBytes,
)
from navd_drivers._records.aiding import Measurement, Position
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import System

_TUNNEL_HEAD_BYTES = 1 << 14
_ANY_GPS_S = from_week(2300, 0.0)


def inspect(
    path: Path,
    navigation: Sequence[Path] = (),
    systems: Collection[System] = tuple(System),
    imu_format: ImuFormat | None = None,
) -> Inspection:
    """`navigation` files lend their ephemerides, and their week. Only `systems` go into the position."""
    found = detect(path)
    inspector = _Inspector(systems)
    near_gps_s = inspector.borrow(navigation)
    if found is Format.CAPTURE:
        inspector.read_capture(CaptureReader(path), near_gps_s)
    elif found.driver is ROS_BAG:
        inspector.read_bag(path)
    elif found.holds_measurements:
        inspector.read_text(path, found, near_gps_s)
    else:
        inspector.read_loose(path, found, imu_format, near_gps_s)
    return inspector.inspection(path, found)


class _Inspector:
    def __init__(self, systems: Collection[System]) -> None:
        self._marks = MarkTally()
        self._gnss, self._imu = GnssSurvey(systems), ImuSurvey(self._marks)
        self._counts: dict[Port, Counts] = {}  # of the devices that the file holds
        self._receiver = self._imu_driver = ""  # the drivers' names, where the file is a device's stream
        self._problems: dict[Port, str | None] = {}  # their decoders'
        self._tunnel_head = b""
        self._latest_gps_s: float | None = None  # which dates a capture's measurements that lack a week
        self._clock_reports = self._clock_locked = 0
        self._clock_alarms: set[str] = set()
        self._capture: Capture | None = None
        self._topics: list[BagTopic] | None = None
        self._progress = Progress()  # for what the readers leave out
        self._measured = MeasurementSurvey()
        self._measured_counts: Counts | None = None  # if they are all that the receiver or the file gives
        self._aiding: dict[str, Measurements] = {}
        self._notes: list[Notice] = []

    def borrow(self, paths: Sequence[Path]) -> float | None:
        """Take these files' broadcasts. Returns a time in their midst."""
        toes_gps_s: set[float] = set()
        for path in paths:
            log, any_ephemeris = self._progress.open(path, detect(path)), False
            for record in read_records(path, log=log):
                if isinstance(record, Broadcast):
                    self._gnss.add(record)
                if isinstance(record, Ephemeris):
                    toes_gps_s.add(record.toe_gps_s)
                    any_ephemeris = True
            if not any_ephemeris:
                raise UsageError(f"{path} holds no ephemerides. Give --nav a RINEX navigation file.")
        return statistics.median_low(toes_gps_s) if toes_gps_s else None

    def read_text(self, path: Path, found: Format, near_gps_s: float | None) -> None:
        survey_file(self._measured, path, found, log := self._progress.open(path, found), near_gps_s)
        self._measured_counts = log.counts
        if self._measured.count == self._measured.undated and log.problem and near_gps_s is None:
            # Times of day or of week have a rate and gaps, whatever their date.
            survey_file(again := MeasurementSurvey(), path, found, ReadLog(), _ANY_GPS_S)
            if again.count > again.undated:
                self._measured, again.is_date_made_up = again, True
        self._notes += measurement_notes(self._measured, log.problem, found)

    def read_loose(
        self, path: Path, found: Format, imu_format: ImuFormat | None, near_gps_s: float | None
    ) -> None:
        log, warnings = self._progress.open(path, found), self._progress.warnings
        self._take(read_as(found, path, log, imu_format, near_gps_s))
        self._counts[Port.IMU if found.is_imu else Port.GNSS] = log.counts
        self._problems[Port.IMU if found.is_imu else Port.GNSS] = log.problem
        self._receiver = self._imu_driver = found.value
        if not found.is_imu and log.counts.withheld and not self._gnss.epochs:
            # Its measurements can be compared with each other in any week.
            for record in read_as(found, path, ReadLog(), near_gps_s=_ANY_GPS_S):
                if isinstance(record, Epoch):
                    self._gnss.check(record)
        if self._tunnel_head:
            self._take(read_tunnelled(found, path, log, near_gps_s))
            if inner := detect_device(self._tunnel_head):
                self._receiver, self._counts[Port.GNSS] = inner.value, log.counts
        if found.carries_imu:
            self._take(read_imu(found, {path: (imu_log := ReadLog())}))
            if self._imu.samples:
                self._counts[Port.IMU] = imu_log.counts
            elif found.is_mixed_log and imu_log.counts.withheld and imu_log.problem:
                warnings.append(f"The IMU was left out, because {imu_log.problem}")
        if found.driver.aid:
            survey_file(self._measured, path, found, aid_log := ReadLog(), near_gps_s)
            if aid_log.problem:
                warnings.append(f"A heading was left out, because {aid_log.problem}")

    def read_bag(self, path: Path) -> None:
        from navd._diagnosis.inspect.bags import describe_topics, topics_to_survey

        self._topics, self._imu_driver = describe_topics(path), ROS_BAG.name
        for option, topic in topics_to_survey(path).items():
            logs = {Path(f"{split_topic(path)[0]}:{topic}"): (log := ReadLog())}
            try:
                if option == "imu":
                    self._take(read_role(IMUS[ROS_BAG.name], logs))
                    self._counts[Port.IMU] = log.counts
                elif option == "gnss":
                    self._take(read_role(RECEIVERS[ROS_BAG.name], logs))
                    self._measured_counts = log.counts
                else:
                    (survey := MeasurementSurvey()).take(read_role(AIDS[ROS_BAG.name], logs))
                    self._aiding[topic] = survey.findings(log.counts)
            except UserError as error:
                self._progress.warnings.append(str(error))
            self._progress.warnings += log.warnings

    def read_capture(self, reader: CaptureReader, near_gps_s: float | None) -> None:
        config, memory = reader.config, reader.memory
        self._receiver, self._imu_driver = config.gnss.driver, config.imu.driver
        self._take(memory.kepler + memory.glonass)
        decoders = {port: source.decoder(config, near_gps_s) for port, source in SOURCES.items()}
        aids = CapturedAids(config)
        first_s, span_s = None, 0.0
        for port, arrival_s, data in reader:
            first_s = arrival_s if first_s is None else first_s
            span_s = arrival_s - first_s
            aids.feed(port, data, self._latest_gps_s)
            if port not in decoders:
                continue
            if port is Port.GNSS and self._latest_gps_s and SOURCES[port].may_lapse(config):
                cast(AidDecoder, decoders[port]).set_time(self._latest_gps_s)
            records = decoders[port].feed(data)
            if port is Port.CORRECTIONS:  # its epochs are not the receiver's
                records = [record for record in records if isinstance(record, BaseStation)]
            self._take(records, decoders[Port.GNSS] if config.gnss.port == "imu" else None)
            if port is Port.GNSS and config.imu.port == "gnss":
                self._take(decoders[Port.IMU].feed(data))
        for port, decoder in decoders.items():
            self._take(decoder.flush() if port is not Port.CORRECTIONS else [])
            if SOURCES[port].is_used(config) or decoder.counts != Counts():
                (log := self._progress.open(reader.path, Format.CAPTURE)).follow(decoder)
                self._counts[port], self._problems[port] = log.counts, log.problem
        if SOURCES[Port.GNSS].may_lapse(config):
            self._measured_counts = self._counts.pop(Port.GNSS)
            self._notes += measurement_notes(self._measured, cast(AidDecoder, decoders[Port.GNSS]).problem)
        for name, (survey, decoder) in aids.sources.items():
            self._progress.open(reader.path, Format.CAPTURE).follow(decoder)
            self._aiding[name] = survey.findings(decoder.counts)
            notes = measurement_notes(survey, decoder.problem)
            self._notes += (Notice(note.code, f"Aiding {name}: {note.message}") for note in notes)
        self._capture = Capture(
            run=reader.run,
            part=reader.part,
            span_s=round(span_s, 3),
            damaged_bytes=reader.damaged_bytes,
            torn_bytes=reader.torn_bytes,
        )

    def _take(self, records: Iterable[Record], tunnel: Decoder | None = None) -> None:
        for record in records:
            if isinstance(record, Epoch | Position | ImuTime):
                self._latest_gps_s = record.gps_s or self._latest_gps_s
            elif isinstance(record, ImuSamples) and record.on_gps_time and len(record.rows):
                self._latest_gps_s = record.rows["time_s"].item(-1)
            if isinstance(record, GnssRecord):
                self._gnss.add(record)
            elif isinstance(record, Measurement):
                self._measured.add(record)
            elif isinstance(record, Event):
                self._marks.add(record)
            elif isinstance(record, ClockTelemetry):
                self._clock_reports += 1
                self._clock_locked += record.locked
                self._clock_alarms.update(record.alarms)
            elif not isinstance(record, TunnelledBytes):
                self._imu.add(record)
            elif tunnel:
                self._take(tunnel.feed(record.data))
            elif len(self._tunnel_head) < _TUNNEL_HEAD_BYTES:
                self._tunnel_head += record.data

    def inspection(self, path: Path, found: Format) -> Inspection:
        notes = reading_notices(self._progress, code="left_out")
        gnss = imu = clock = epochs = None
        if counts := self._counts.get(Port.GNSS):
            gnss, epochs = self._gnss.findings(counts), self._gnss.epochs + counts.withheld
            problem = self._problems.get(Port.GNSS)
            notes += gnss_notes(
                RECEIVERS.get(self._receiver), self._gnss, gnss, problem, self._measured.has_positions
            )
        if counts := self._counts.get(Port.IMU):
            imu = self._imu.findings(counts)
            notes += imu_notes(IMUS.get(self._imu_driver), self._imu, imu, self._problems.get(Port.IMU))
        if counts := self._counts.get(Port.CLOCK):
            alarms = sorted(self._clock_alarms)
            clock = Clock(
                counts=counts, reports=self._clock_reports, locked=self._clock_locked, alarms=alarms
            )
        counts = self._measured_counts or (Counts() if self._measured.count else None)
        return Inspection(
            file=str(path).encode(errors="replace").decode(),  # a name need not be UTF-8, but JSON must
            format=found.value,
            epochs=epochs,
            position_ecef_m=self._gnss.position_ecef_m(),
            base_ecef_m=self._gnss.station.antenna_ecef_m if self._gnss.station else None,
            samples=self._imu.samples if imu else None,
            events=sum(self._marks.counts().values()) or None,
            event_inputs=self._marks.counts() or None,
            gnss=gnss,
            imu=imu,
            clock=clock,
            capture=self._capture,
            topics=self._topics,
            measurements=self._measured.findings(counts) if counts else None,
            aiding=self._aiding or None,
            notes=notes + self._notes,
        )
