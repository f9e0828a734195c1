"""The real daemon on a bench of its own: its own process, ports and socket, and nothing kept afterwards."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from navd._bench.player.criteria import Transcript
from navd._bench.player.faults import Event
from navd._bench.player.lines import Cable, Line, Player, Pty
from navd._formats.config_text import config_text
from navd._model.config import Config, OutputConfig, RecordConfig, StateConfig
from navd._model.sources import SOURCES, Port
from navd._monitor.watcher import Watcher
from navd_drivers._errors import UserError
from navd_drivers._writing import writing

_SERVICE_VARIABLES = ("NOTIFY_SOCKET", "STATE_DIRECTORY")
_LONGEST_START_S, _LONGEST_STOP_S = 900.0, 20.0
_LOG_LINES_SHOWN = 5


class Rig:
    def __init__(
        self, daemon: "subprocess.Popen[bytes]", log: Path, player: Player, watcher: Watcher
    ) -> None:
        self._daemon, self._log = daemon, log
        self.player, self.watcher = player, watcher

    def play(self, events: Iterable[Event], meanwhile: Callable[[], None] = lambda: None) -> Transcript:
        """Wait for the daemon, play, and listen. `meanwhile` is called at least ten times a second."""
        deadline_s = time.monotonic() + _LONGEST_START_S
        while self.watcher.status is None:
            self.watcher.listen(0.1)
            self._check_alive()
            meanwhile()
            if time.monotonic() > deadline_s:
                raise self.failure("never became ready")
        transcript = Transcript()
        with ThreadPoolExecutor(1) as thread:
            playing = thread.submit(self.player.play, events)
            try:
                while not playing.done():
                    if message := self.watcher.listen(0.05):
                        transcript.add(self.player.position_s, message)
                    self._check_alive()
                    meanwhile()
            finally:
                self.player.stop()
            playing.result()
        transcript.end_s = self.player.played_s
        return transcript

    def failure(self, what: str) -> UserError:
        last_lines = self._log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
        return UserError("\n  ".join([f"the daemon {what}. Its log ends:", *last_lines]))

    def _check_alive(self) -> None:
        if self._daemon.poll() is not None:
            raise self.failure(f"stopped with status {self._daemon.returncode}")


@contextmanager
def open_rig(
    config: Config,
    cables: Mapping[Port, tuple[str, str]] | None = None,
    speed: float = 1.0,
    with_base: bool = False,
) -> Iterator[Rig]:
    """A cable is the port to write to and the port that the daemon reads. Other lines are ptys."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="navd-")))
        lines: dict[Port, Line] = {}
        far_ends = {}
        for source in SOURCES.values():
            if source.carrier(config) is not None:
                far_ends[source.port] = source.address(config) or ""
                continue
            if not (source.required or (with_base and source.port is Port.CORRECTIONS)):
                continue
            port, baud, link = source.port, source.baud(config), folder / source.name
            near_end, far_ends[port] = (cables or {}).get(port, (None, str(link)))
            lines[port] = stack.enter_context(closing(Cable(near_end, baud) if near_end else Pty(link)))
        config = _isolated(config, far_ends, folder / "navd.sock")
        with writing(f"in {folder.parent} (TMPDIR sets that folder)"):
            (folder / "navd.toml").write_text(config_text(config), encoding="utf-8")
        with (folder / "log").open("wb") as log:
            daemon = subprocess.Popen(
                [sys.executable, "-P", "-m", "navd", "run", "--config", folder / "navd.toml"],
                env={name: value for name, value in os.environ.items() if name not in _SERVICE_VARIABLES},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            watcher = stack.enter_context(closing(Watcher(config.output.socket)))
            yield (rig := Rig(daemon, folder / "log", Player(lines, speed), watcher))
        finally:
            _stop(daemon)
        if daemon.returncode:
            raise rig.failure(f"did not stop cleanly (status {daemon.returncode})")


def _isolated(config: Config, ports: Mapping[Port, str], socket: Path) -> Config:
    """The rig's description, without anything that would touch an installed service or its files."""
    sections: dict[str, Any] = {
        source.name: replace(getattr(config, source.name), **{source.address_key: ports.get(port)})
        for port, source in SOURCES.items()
    }
    return replace(
        config,
        **sections,
        output=OutputConfig(socket=str(socket), rate_hz=config.output.rate_hz),
        record=RecordConfig(),
        state=StateConfig(),
    )


def _stop(daemon: "subprocess.Popen[bytes]") -> None:
    daemon.terminate()
    try:
        daemon.wait(_LONGEST_STOP_S)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()
