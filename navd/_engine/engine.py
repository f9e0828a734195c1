"""The engine that the daemon, replay and the tests all drive."""

from typing import Any

from _navd_kernels.tables import Floats
from navd._engine.refusals import Refusals
from navd._engine.router import ON_GPS_TIME, Router
from navd._engine.sky import describe_sky
from navd._fusion.navigator.modes import Mode
from navd._fusion.navigator.notices import HealthWarnings
from navd._fusion.navigator.report import describe_calibration, describe_covariance, describe_health
from navd._fusion.navigator.saved_pose import is_at_rest, take_pose
from navd._fusion.settings import Techniques
from navd._model.config import Config
from navd._model.fixes import STATUSES
from navd._model.memory import Memory, Pose
from navd._model.messages import Notice, Sky, Status
from navd._model.sources import SOURCES, Port, sources
from navd._timing.host_time import is_guess
from navd._timing.offsets import describe_time_error
from navd_drivers._devices.driver import Imu
from navd_drivers._records import GlonassEphemeris, KeplerEphemeris
from navd_drivers._records.gpstime import is_plausible, leap_seconds, to_week

_BLANK = Memory()


class Engine(Router):
    """A router, and what may be asked of it between fixes: its status, its memory, and commands to send."""

    def __init__(self, config: Config, memory: Memory = _BLANK, techniques: Techniques | None = None) -> None:
        super().__init__(config, memory, techniques or Techniques.for_mode(config.filter.mode))
        self.first_memory, self._sources = memory, sources(config)
        self.advise_for_imu(self._imu_driver)
        self._refusals = [
            Refusals(self._sources[port], decoder, self._lines[port])
            for port, decoder in (self._decoders | self._aids.decoders).items()
        ]

    def advise_for_imu(self, driver: Imu) -> None:
        """Whose cures the warnings give. A loose file need not be from the configured IMU."""
        self._health = HealthWarnings(self._navigator, self._warnings, driver.no_wheel_speed_cure)

    def sky(self) -> Sky | None:
        if not self.epochs or self._own_fixes.in_use:
            return None
        return describe_sky(self._navigator.epoch_gps_s, self._navigator.signals)

    def covariance(self) -> Floats:
        return describe_covariance(self._navigator.memory)

    def memory(self) -> Memory:
        records = self.ephemerides.records(self._navigator.epoch_gps_s or None)
        return Memory(
            calibration=self._navigator.calibration(),
            kepler=tuple(record for record in records if isinstance(record, KeplerEphemeris)),
            glonass=tuple(record for record in records if isinstance(record, GlonassEphemeris)),
            ionosphere=self.ephemerides.ionosphere,
            leap_seconds=self.ephemerides.leap_seconds,
            pose=self._pose(),
        )

    @property
    def has_pose(self) -> bool:
        """Whether `memory` would hold one. This is far cheaper."""
        return bool(self._untried_pose) or is_at_rest(self._navigator.memory)

    @property
    def _untried_pose(self) -> Pose | None:
        return self._resumption.pose if self._resumption and not self._navigator.located else None

    def _pose(self) -> Pose | None:
        gps_s = None if self._host_time else self.imu_gps_s
        return self._untried_pose or take_pose(self._navigator.memory, gps_s)

    def port_changed(self, port: Port, is_open: bool) -> None:
        for each, source in self._sources.items():
            if port in (each, source.carrier(self.config)):
                self._lines[each].is_open = is_open
        if is_open and port == Port.GNSS:
            self._control.reopened()

    def commands(self, now_s: float | None = None) -> list[tuple[Port, bytes]]:
        now_s = self._now_s if now_s is None else now_s
        wanted = self.ephemerides.wanted(self._epoch) if self._epoch else []
        frames = self._control.commands(now_s, wanted) if self._own_fixes.wants_epochs else []
        commands = [(Port.GNSS, frame) for frame in frames]
        for port, source in SOURCES.items():
            if self._lines[port].used and (query := source.driver(self.config).query):
                commands.append((port, query))
        return commands

    def take_notices(self) -> list[Notice]:
        self._review()
        return self._warnings.take_unread()

    def status(self, now_s: float | None = None) -> Status:
        now_s = self._warnings.now_s = self._now_s if now_s is None else now_s
        withheld = {Port.GNSS: self._timeline.dropped_epochs + self._own_fixes.withheld}
        sensors: dict[str, Any] = {
            source.name: self._lines[port].report(now_s, self._decoders[port].counts, withheld.get(port, 0))
            for port, source in SOURCES.items()
        }
        self._review()
        is_current = now_s - self._fixes_s < 2.0 + 1.0 / self.config.output.rate_hz
        gps_s = max(self.imu_gps_s or 0.0, self._dating.receiver.gps_s if self._dating.receiver else 0.0)
        week, tow_s = to_week(gps_s) if is_plausible(gps_s) else (None, None)
        navigator, guessed = self._navigator, is_guess(self._mapping)
        timed = self._mapping is not None and not guessed
        time_source = "host" if guessed or self._own_fixes.is_by_calendar else self._imu_clock.source
        telemetry = None if self._clock.is_silent(now_s) else self._rig.telemetry
        return Status(
            status=STATUSES[int(self._fixes[-1]["status"])] if is_current else "waiting",
            waiting_for=self._waiting_for(now_s),
            mode=self.config.filter.mode,
            gps_week=week,
            gps_tow_s=tow_s,
            leap_seconds=self.ephemerides.leap_seconds or (leap_seconds(gps_s) if week else None),
            time_source="imu" if self._mapping is ON_GPS_TIME else time_source,
            time_sigma_s=round(self._navigator.time_offset.sigma_s, 6) if timed else None,
            time_offset_s=round(navigator.time_offset.value_s, 6) if timed else None,
            oscillator=self._navigator.oscillator.kind,
            clock_locked=telemetry.locked if telemetry else None,
            clock_phase_s=telemetry.phase_s if telemetry else None,
            ephemerides=self.ephemerides.count(gps_s),
            warnings=self._warnings.active(),
            health=describe_health(navigator),
            aiding=self._aids.report(now_s),
            attitude=self.config.output.attitude,
            **sensors,
            **describe_calibration(navigator.memory),
        )

    def _review(self) -> None:
        for notice in self._imu_clock.take_notices():
            self._warnings.event(notice.code, notice.message)
        self._rig.review(self._warnings, self._decoders[Port.GNSS].counts)
        problem = self._control.setup.problem(self._warnings.now_s)
        self._warnings.condition("gnss_set_up", None if self._own_fixes.in_use else problem)
        self._base_records.review(self._warnings)
        for refusals in self._refusals:
            refusals.review(self._warnings)
        self._health.review()
        if (offset_s := self._navigator.time_offset.surprise_s) is not None:
            gps_s, configured_s = self._navigator.epoch_gps_s, self.config.imu.time_offset_s
            self._warnings.event(
                "imu_time_offset", describe_time_error(round(-offset_s, 1), gps_s, configured_s)
            )

    def _waiting_for(self, now_s: float) -> str | None:
        if self._screen.dates.refused_s is not None:
            return "epochs that bear their true time"
        if not self._navigator.located:
            if self._own_fixes.in_use or not self._own_fixes.may_be_raw:
                return "a usable fix from the receiver"
            if self._epoch is None:
                return "measurements from the receiver"
            if self.ephemerides.count(self._epoch.gps_s) < 4:
                return "ephemerides for at least four satellites"
            return "four usable satellites"
        if self._gnss.is_silent(now_s) and not self._navigator.aligned:
            return "measurements from the receiver"
        if self._imu.is_silent(now_s):
            return "data from the IMU"
        if self._mapping is None:
            return self._imu_clock.waiting_for
        if not self._timeline.engaged:
            return "an epoch that matches the IMU's time"
        if self._navigator.mode is Mode.FAULTED:
            return "the IMU to agree with the satellites"
        if not self._navigator.aligned:
            return "the vehicle to move, which gives the heading"
        return None
