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

from navd._bench.player.criteria import Transcript
from navd._bench.player.faults import Event
from navd._bench.player.lines import Player
from navd._bench.player.wiring import config_file, isolated, open_lines, wired
from navd._model.config import Config
from navd._model.sources import Port, sources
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
    """A cable is the port to write to and the port that the daemon reads. The rest are made."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="navd-")))
        ports = [
            port
            for port, source in sources(config).items()
            if source.carrier(config) is None
            and (source.required or source.is_aid or (with_base and port is Port.CORRECTIONS))
        ]
        near_ends = {port: near_end for port, (near_end, _) in (cables or {}).items()}
        lines = stack.enter_context(open_lines(config, ports, folder, near_ends))
        far_ends = {
            port: cables[port][1] if cables and port in cables else lines[port].name for port in ports
        }
        config = isolated(wired(config, far_ends), folder)
        with writing(f"in {folder.parent} (TMPDIR sets that folder)"):
            config_path = stack.enter_context(config_file(config, folder))
        with (folder / "navd.log").open("wb") as log:
            daemon = subprocess.Popen(
                [sys.executable, "-P", "-m", "navd", "run", "--config", config_path],
                env={name: value for name, value in os.environ.items() if name not in _SERVICE_VARIABLES},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            watcher = stack.enter_context(closing(Watcher(config.output.socket)))
            yield (rig := Rig(daemon, folder / "navd.log", Player(lines, speed), watcher))
        finally:
            _stop(daemon)
        if daemon.returncode:
            raise rig.failure(f"did not stop cleanly (status {daemon.returncode})")


def _stop(daemon: "subprocess.Popen[bytes]") -> None:
    daemon.terminate()
    try:
        daemon.wait(_LONGEST_STOP_S)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()
