"""The engine that the daemon, replay and the tests all drive."""

import math
from collections.abc import Iterable

import numpy as np

from navd._bulletin import Bulletin
from navd._config import Config
from navd._engine.receiver_control import ReceiverControl
from navd._engine.samples import LONGEST_GAP_S
from navd._engine.sensors import Line
from navd._engine.sky import describe_sky
from navd._engine.timeline import Timeline
from navd._fixes import NO_FIXES, STATUSES, join
from navd._fusion.design import DEG_HR_RADPS, MG_MPS2, Techniques, to_calibration
from navd._fusion.navigator import Navigator, SightedEpoch
from navd._fusion.signals import MOST_SIGNALS
from navd._fusion.state import TIME_OFFSET
from navd._memory import Memory
from navd._messages import Notice, Sky, Status
from navd._port import Port
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.sighting import SIGHTING, sight
from navd._timing.imu_clock import ImuClock, Mapping
from navd_drivers._csac.commands import TELEMETRY_QUERY
from navd_drivers._csac.decoder import CsacDecoder
from navd_drivers._gpstime import is_plausible, leap_seconds, to_week
from navd_drivers._receivers import receiver_decoder
from navd_drivers._records import (
    ClockTelemetry,
    Decoder,
    Epoch,
    Floats,
    GlonassEphemeris,
    ImuHealth,
    ImuRestart,
    ImuSamples,
    ImuTime,
    KeplerEphemeris,
    LeapSeconds,
    Pulse,
    Record,
    Table,
    TunnelledBytes,
)
from navd_drivers._sbg.decoder import SbgDecoder
from navd_drivers._signals import PRN_SPAN, SATELLITE_COUNT, System

_ON_GPS_TIME = Mapping(device_s=0.0, gps_s=0.0, rate=1.0, sigma_s=0.002, generation=-1)


class Engine:
    """Its fixes depend on nothing but the calls to `feed` and `accept`."""

    def __init__(
        self, config: Config, memory: Memory = Memory(), techniques: Techniques | None = None
    ) -> None:  # noqa: B008
        self.config = config
        self._bulletin = Bulletin()
        self._navigator = Navigator(
            config, memory.calibration, self._bulletin, techniques or Techniques.for_mode(config.filter.mode)
        )
        self._timeline = Timeline(config, self._navigator)
        self._imu_clock = ImuClock()
        self._control = ReceiverControl(config.gnss)
        self._decoders: tuple[Decoder, ...] = (
            receiver_decoder(config.gnss.driver),
            SbgDecoder(),
            CsacDecoder(),
        )
        self._gnss, self._imu, self._clock = self._lines = (
            Line(True, config.gnss.baud, 3.0),
            Line(True, config.imu.baud, LONGEST_GAP_S),
            Line(config.clock.port is not None, config.clock.baud, 5.0),
        )
        systems = [System[name.upper()] for name in config.gnss.systems]
        chosen = np.isin(np.arange(SATELLITE_COUNT) // PRN_SPAN, systems)
        self._chosen = None if chosen.all() else chosen
        self._ephemerides = Ephemerides()
        leap = None if memory.leap_seconds is None else LeapSeconds(memory.leap_seconds)
        for record in (*memory.kepler, *memory.glonass, memory.ionosphere, leap):
            if record is not None:
                self._ephemerides.add(record)
        self._epoch: Epoch | None = None
        self._fixes, self._fixes_s = NO_FIXES, -math.inf  # the latest, and when they were made
        self._now_s = 0.0
        self._mapping: Mapping | None = None
        self._health = ImuHealth(())
        self._telemetry: ClockTelemetry | None = None

    def feed(self, port: Port, data: bytes, arrival_s: float | None = None) -> Table:
        line = self._lines[port]
        line.byte_count += len(data)
        if arrival_s is not None:
            line.bytes_s = arrival_s
            if port == Port.GNSS:
                self._imu_clock.receiver_bytes_arrived(arrival_s)
        return self.accept(self._decoders[port].feed(data), arrival_s)

    def accept(self, records: Iterable[Record], arrival_s: float | None = None) -> Table:
        fixes = []
        if arrival_s is not None:
            self._now_s = arrival_s
        for record in records:
            if isinstance(record, ImuSamples):
                fixes.append(self._on_samples(record, arrival_s))
            elif isinstance(record, Epoch):
                fixes.append(self._on_epoch(record, arrival_s))
            elif isinstance(record, ImuTime | Pulse | ImuRestart):
                self._imu_clock.observe(record, arrival_s)
            elif isinstance(record, TunnelledBytes):
                if self.config.gnss.port == "imu":
                    fixes.append(self.feed(Port.GNSS, record.data, arrival_s))
            elif isinstance(record, ImuHealth):
                self._health = record
            elif isinstance(record, ClockTelemetry):
                self._on_telemetry(record)
            else:
                self._ephemerides.add(record)
        table = fixes[0] if len(fixes) == 1 else join(fixes)
        if len(table):
            self._fixes, self._fixes_s = table, self._now_s
        return table

    def _on_samples(self, samples: ImuSamples, arrival_s: float | None) -> Table:
        rows, mapping = samples.rows, _ON_GPS_TIME
        if not len(rows):
            return NO_FIXES
        if not samples.on_gps_time:
            self._imu_clock.samples_arrived(rows["time_s"].item(-1), arrival_s)
            mapping = self._imu_clock.mapping
        self._mapping = mapping
        fixes = NO_FIXES if mapping is None else self._timeline.add_samples(rows, mapping)
        if arrival_s is None:
            self._now_s = self._timeline.imu_gps_s or self._now_s
        self._imu.records_s = self._now_s
        self._imu.record_count += len(rows)
        return fixes

    def _on_epoch(self, epoch: Epoch, arrival_s: float | None) -> Table:
        if not is_plausible(epoch.gps_s):
            return NO_FIXES
        if self._chosen is not None:
            epoch = Epoch(epoch.gps_s, epoch.observations[self._chosen[epoch.observations["satellite"]]])
        if arrival_s is None:
            self._now_s = epoch.gps_s
        self._epoch, self._bulletin.now_s, self._gnss.records_s = epoch, self._now_s, self._now_s
        self._gnss.record_count += 1
        self._imu_clock.epoch_arrived(epoch.gps_s, arrival_s)
        self._control.epoch_seen(self._now_s)
        sightings = np.empty(min(len(epoch.observations), 3 * MOST_SIGNALS), SIGHTING)
        sight(self._ephemerides.orbits, epoch.gps_s, epoch.observations, sightings)
        imu_silent = self._mapping is None or (arrival_s is not None and self._imu.is_silent(arrival_s))
        return self._timeline.add_epoch(
            SightedEpoch(epoch.gps_s, sightings, self._ephemerides.klobuchar), imu_silent
        )

    def _on_telemetry(self, telemetry: ClockTelemetry) -> None:
        self._telemetry, self._clock.records_s = telemetry, self._now_s
        self._clock.record_count += 1
        self._navigator.model_clock(self.config.clock.oscillator if telemetry.locked else "tcxo")

    @property
    def imu_gps_s(self) -> float | None:
        return self._timeline.imu_gps_s

    def to_gps_s(self, device_s: float) -> float | None:
        mapping = self._imu_clock.mapping
        return None if mapping is None else mapping.to_gps_s(device_s) + self.config.imu.time_offset_s

    @property
    def epochs(self) -> int:
        return self._navigator.epochs

    def sky(self) -> Sky | None:
        return describe_sky(self._navigator.epoch_gps_s, self._navigator.signals) if self.epochs else None

    def covariance(self) -> Floats:
        """Of the states in use."""
        p: Floats = self._navigator.filters[0]["covariance"]
        used = p.diagonal() != 0.0
        return p[np.ix_(used, used)]

    def memory(self) -> Memory:
        records = self._ephemerides.records()
        return Memory(
            calibration=self._navigator.calibration(),
            kepler=tuple(record for record in records if isinstance(record, KeplerEphemeris)),
            glonass=tuple(record for record in records if isinstance(record, GlonassEphemeris)),
            ionosphere=self._ephemerides.ionosphere,
            leap_seconds=self._ephemerides.leap_seconds,
        )

    def port_changed(self, port: Port, is_open: bool) -> None:
        self._lines[port].is_open = is_open
        if is_open and port == Port.GNSS:
            self._control.reopened()

    def commands(self, now_s: float) -> list[tuple[Port, bytes]]:
        wanted = self._ephemerides.wanted(self._epoch) if self._epoch else []
        commands = [(Port.GNSS, frame) for frame in self._control.commands(now_s, wanted)]
        return [*commands, (Port.CLOCK, TELEMETRY_QUERY)] if self._clock.used else commands

    def take_notices(self) -> list[Notice]:
        self._review()
        return self._bulletin.take_unread()

    def _review(self) -> None:
        for notice in self._imu_clock.take_notices():
            self._bulletin.event(notice.code, notice.message)

    def status(self, now_s: float | None = None) -> Status:
        now_s = self._bulletin.now_s = self._now_s if now_s is None else now_s
        self._review()
        current = self._fixes[-1] if now_s - self._fixes_s < 2.0 + 1.0 / self.config.output.rate_hz else None
        gps_s = max(
            self._navigator.epoch_gps_s, self.imu_gps_s or 0.0, self._epoch.gps_s if self._epoch else 0.0
        )
        week, tow_s = to_week(gps_s) if gps_s else (None, None)
        f, mapping, telemetry = self._navigator.filters[0], self._mapping, self._telemetry
        rig = to_calibration(f["value"]) if f["aligned"] else None
        return Status(
            status="waiting" if current is None else STATUSES[int(current["status"])],
            waiting_for=self._waiting_for(now_s),
            mode=self.config.filter.mode,
            gps_week=week,
            gps_tow_s=tow_s,
            leap_seconds=self._ephemerides.leap_seconds or (leap_seconds(gps_s) if gps_s else None),
            time_source="imu" if mapping is _ON_GPS_TIME else self._imu_clock.source,
            time_sigma_s=mapping and math.sqrt(f["covariance"][TIME_OFFSET, TIME_OFFSET]),
            time_offset_s=mapping and float(f["value"][TIME_OFFSET]),
            oscillator=self._navigator.oscillator,
            clock_locked=telemetry and telemetry.locked,
            clock_phase_s=telemetry and telemetry.phase_s,
            gnss=self._gnss.report(now_s, self._decoders[Port.GNSS].counts, self._timeline.dropped_epochs),
            imu=self._imu.report(now_s, self._decoders[Port.IMU].counts),
            clock=self._clock.report(now_s, self._decoders[Port.CLOCK].counts),
            ephemerides=self._ephemerides.count(gps_s),
            gyro_bias_deg_hr=rig and tuple(round(x / DEG_HR_RADPS, 2) for x in rig.gyro_bias_radps),
            accel_bias_mg=rig and tuple(round(x / MG_MPS2, 3) for x in rig.accel_bias_mps2),
            mounting_pitch_deg=rig and round(math.degrees(rig.mounting_pitch_rad), 2),
            mounting_yaw_deg=rig and round(math.degrees(rig.mounting_yaw_rad), 2),
            odometer_scale=round(rig.odometer_scale, 4) if rig and f["use_odometer"] else None,
            warnings=self._bulletin.warnings(),
        )

    def _waiting_for(self, now_s: float) -> str | None:
        if not self._navigator.located:
            if self._epoch is None:
                return "measurements from the receiver"
            if self._ephemerides.count(self._epoch.gps_s) < 4:
                return "ephemerides for at least four satellites"
            return "four usable satellites"
        if self._imu.is_silent(now_s):
            return "data from the IMU"
        if self._mapping is None:
            return self._imu_clock.waiting_for
        if not self._navigator.filters[0]["aligned"]:
            return "the vehicle to move, which gives the heading"
        return None
