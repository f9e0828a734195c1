"""The loop: bytes from the lines go through the engine and out to the feeds, all on one thread."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

import msgspec

from navd._engine.datums import from_unix
from navd._engine.engine import Engine
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.messages import Status
from navd._model.sources import Port, sources
from navd._service.can_bus import BusLine
from navd._service.corrections import CorrectionsLine
from navd._service.feeds.listeners import tcp_listener, unix_listener
from navd._service.feeds.native import NativeFeed
from navd._service.feeds.server import Feed
from navd._service.inlet import Inlet
from navd._service.line import AidLine, Line
from navd._service.log import BURST, Allowance, log
from navd._service.notify import Notifier
from navd._service.poller import Poller
from navd._service.ports import named_ports
from navd._service.recorder import Recorder
from navd._service.state import StateFile, state_directory
from navd._service.throttle import Throttle

_TICK_S = 0.25
_TICKS_A_SECOND = round(1 / _TICK_S)
_TICKS_A_SAVE = 60 * _TICKS_A_SECOND
# Periodic work that is due waits this long for an IMU sample, so as to run in the idle time after its fix.
_IDLE_WAIT_S = 0.025
_BACKLOG_WAIT_S = 0.012  # likewise each piece of corrections, so that at least 40 kB pass in a second
_LAST_SAVE_WAIT_S = 2.0


class Daemon:
    """Entering claims the ports and the sockets; each `step` then serves whatever is ready."""

    def __init__(
        self, config: Config, notifier: Notifier, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._config, self._notifier, self._clock = config, notifier, clock
        directory = state_directory(config)
        self._state = StateFile(directory, config) if directory else None
        self._lines: dict[Port, Line] = {}
        self._inlets: list[Inlet] = []
        self._throttles: list[Throttle] = []
        self._corrections: CorrectionsLine | None = None
        self._feeds: list[Feed] = []
        self._recorder: Recorder | None = None
        self._epochs = 0
        self._ticks = self._resting_ticks = 0
        self._summary = ""
        # Inside the log's own limit, so that a change is put off, not lost, and the last line is true.
        self._summaries = Allowance(BURST - 2)

    def __enter__(self) -> Self:
        config = self._config
        with contextlib.ExitStack() as stack:
            self._poller = stack.enter_context(contextlib.closing(Poller()))
            self._origin_gps_s = from_unix(time.time()) - self._clock()
            memory = self._dated(self._recall())
            self._engine = Engine(config, memory)
            self._open_lines(stack)
            self._open_feeds(stack)
            if config.record.directory:
                self._recorder = Recorder(Path(config.record.directory), config, memory, self._learned)
                stack.callback(self._recorder.close)
            self._resources = stack.pop_all()
        self._tick_due_s = self._clock()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            if self._state and failure is None:
                self._state.save(self._engine.memory(), _LAST_SAVE_WAIT_S)

    def step(self, longest_wait_s: float = _TICK_S) -> None:
        corrections = self._corrections
        if corrections and corrections.backlog:
            longest_wait_s = min(longest_wait_s, _BACKLOG_WAIT_S)
        wait_s = self._tick_due_s + _IDLE_WAIT_S - self._clock()  # min() and max() are slow on cold caches
        self._poller.poll(longest_wait_s if wait_s > longest_wait_s else wait_s if wait_s > 0.0 else 0.0)
        if (now_s := self._clock()) >= self._tick_due_s:
            self._tick_due_s += _TICK_S * (1 + (now_s - self._tick_due_s) // _TICK_S)
            self._tick(now_s)
        if corrections and corrections.backlog:
            corrections.deliver()

    def _navigate(self, port: Port, data: bytes, arrival_s: float) -> None:
        """The path that latency is measured along."""
        if self._recorder:
            self._recorder.add(port, data, arrival_s)
        fixes = self._engine.feed(port, data, arrival_s)
        if len(fixes):
            for feed in self._feeds:
                feed.fixes(fixes)
        # An epoch may have come just before a sample, so its SKY waits until that one's fix is out.
        if self._engine.epochs != self._epochs and (port == Port.IMU or len(fixes)):
            self._publish_sky()

    def _publish_sky(self) -> None:
        self._epochs = self._engine.epochs
        # A gpsd client may connect, poll and leave between two epochs.
        wanted = self._config.output.gpsd or any(feed.clients for feed in self._feeds)
        if wanted and (sky := self._engine.sky()):
            for feed in self._feeds:
                feed.sky(sky)

    def _tick(self, now_s: float) -> None:
        self._notifier.alive(now_s)
        if self._engine.epochs != self._epochs:
            self._publish_sky()
        for line in self._lines.values():
            line.tend(now_s)
        for inlet in self._inlets:
            inlet.tend(now_s)
        if self._recorder:
            self._recorder.tend(now_s)
        # These take turns, so that no gap between samples has to hold them all.
        if self._ticks % _TICKS_A_SECOND == 0:
            self._publish_status(now_s)
        elif self._ticks % _TICKS_A_SECOND == 1:
            self._command_devices(now_s)
        if self._state and self._is_save_due(self._state):
            self._state.save(self._engine.memory())
        self._ticks += 1

    def _recall(self) -> Memory:
        if self._state is None:
            return Memory()
        if (memory := self._state.load()) != Memory():
            log.info(f"Starting from the state saved in {self._state.path}", code="state_loaded")
        return memory

    def _learned(self) -> Memory:
        return self._dated(self._engine.memory())

    def _dated(self, memory: Memory) -> Memory:
        return msgspec.structs.replace(memory, arrival_origin_gps_s=self._origin_gps_s)

    def _is_save_due(self, state: StateFile) -> bool:
        """The power may be cut at any moment, so a pose is saved on stopping and erased on driving off."""
        self._resting_ticks = self._resting_ticks + 1 if self._engine.has_pose else 0
        if state.holds_pose:
            has_changed = not self._resting_ticks
        else:
            has_changed = self._config.state.resume and self._resting_ticks > _TICKS_A_SECOND // 2
        return has_changed or self._ticks % _TICKS_A_SAVE == _TICKS_A_SAVE - 1

    def _publish_status(self, now_s: float) -> None:
        status = self._engine.status(now_s)
        if self._corrections:
            self._corrections.each_second(now_s, status.corrections, self._engine.latest_fixes)
        parts: list[Line | Inlet | Recorder | None] = [*self._lines.values(), *self._inlets, self._recorder]
        problems = tuple(part.problem for part in parts if part and part.problem)
        status = msgspec.structs.replace(status, warnings=problems + status.warnings)
        for throttle in self._throttles:
            status = throttle.report(status, now_s)
        for feed in self._feeds:
            feed.status(status)
            feed.each_second()
        for notice in self._engine.take_notices():
            log.warning(notice.message, code=notice.code)
        if (summary := _summarise(status)) != self._summary and self._summaries.take(now_s):
            self._summary = summary
            log.info(summary, code="status")
        self._notifier.status(summary)

    def _command_devices(self, now_s: float) -> None:
        commands = self._engine.commands(now_s)
        for port, line in self._lines.items():
            if data := b"".join(command for target, command in commands if target == port):
                line.write(data)

    def _open_lines(self, stack: contextlib.ExitStack) -> None:
        config, every = self._config, sources(self._config)
        wiring = self._poller, self._clock, self._navigate, self._engine.port_changed
        for port, (name, baud) in named_ports(config).items():
            line: Line
            if port is Port.CORRECTIONS:
                line = self._corrections = CorrectionsLine(config.corrections, *wiring)
            elif bus := every[port].bus(config):
                line = BusLine(every[port], bus, config, *wiring)
            else:
                line = (AidLine if every[port].is_aid else Line)(every[port], name, baud, *wiring)
            self._lines[port] = stack.enter_context(contextlib.closing(line))
            line.start()
            if isinstance(line, AidLine):
                self._throttles.append(line.throttle)
        for source in every.values():
            if path := source.listen(config):
                inlet = Inlet(source, Path(path), self._poller, self._clock, self._navigate)
                self._inlets.append(stack.enter_context(contextlib.closing(inlet)))
                self._throttles.append(inlet.throttle)

    def _open_feeds(self, stack: contextlib.ExitStack) -> None:
        output = self._config.output
        if output.gpsd:
            from navd._service.feeds.gpsd import GpsdFeed

            listener = stack.enter_context(tcp_listener("output.gpsd", output.gpsd))
            self._feeds.append(GpsdFeed(listener, self._poller, self._config.gnss.baud))
        if output.nmea:
            from navd._service.feeds.nmea import NmeaFeed

            self._feeds.append(
                NmeaFeed(stack.enter_context(tcp_listener("output.nmea", output.nmea)), self._poller)
            )
        # Claimed last, since scripts take it to mean "ready"; served first, since it is the low-latency feed.
        self._feeds.insert(
            0,
            NativeFeed(stack.enter_context(unix_listener(Path(output.socket))), self._poller, output.detail),
        )
        for feed in self._feeds:
            stack.callback(feed.close)


def _summarise(status: Status) -> str:
    waiting = f", waiting for {status.waiting_for}" if status.waiting_for else ""
    if status.status == "waiting":
        return f"No position{waiting}"
    return f"Position: {status.status}{waiting}; time source: {status.time_source}"
