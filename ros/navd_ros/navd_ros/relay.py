"""What the node does with the daemon's feed, and what it says when the feed will not do."""

import json
import time
from collections.abc import Callable, Iterable

from navd_ros.conventions import TF, Converter, Keys, Message
from navd_ros.settings import Settings

_STALE_S = 2.5  # two STATUS have been missed


class Relay:
    """One thread follows the feed. Another may ask for `status` and `problem`."""

    def __init__(
        self,
        settings: Settings,
        publish: Callable[[str, Message], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._publish, self._clock = settings, publish, clock
        self.converter = Converter(settings.origin, settings.frames)
        self.fixes = 0
        self._status: Keys | None = None
        self._fix_s = self._status_s = clock()
        self._lacks_detail = self._is_foreign = False

    def follow(self, lines: Iterable[bytes]) -> None:
        """One connection, to its end. The next may be to a daemon with other settings."""
        try:
            for line in lines:
                self._take(json.loads(line))
        except (ValueError, KeyError, TypeError):
            self._is_foreign = True
        self._status, self._lacks_detail = None, False
        self.converter.note_break()

    def status(self) -> Keys | None:
        return self._status if self._clock() - self._status_s < _STALE_S else None

    def problem(self) -> str | None:
        if self._is_foreign:
            return f"{self._settings.socket} is not navd's JSON feed. Set `socket` to its `output.socket`."
        status, keys = self._status, []
        if self._lacks_detail:
            keys.append('`output.detail = "full"`')
        if status and status.get("attitude") != "vehicle":
            keys.append('`output.attitude = "vehicle"`')
        if keys:
            return f"Set {' and '.join(keys)} in navd's configuration, and restart it."
        if self._clock() - self._fix_s > self._settings.fix_timeout_s:
            waiting_for = status and status.get("waiting_for")
            cause = f"navd is waiting for {waiting_for}." if waiting_for else "See `navd status`."
            return f"{'Fixes have stopped' if self.fixes else 'There is no fix yet'}. {cause}"
        return None

    def _take(self, message: Keys) -> None:
        if message["class"] == "FIX":
            self._take_fix(message)
        elif message["class"] == "STATUS":
            self._status, self._status_s = message, self._clock()
        self._is_foreign = False

    def _take_fix(self, fix: Keys) -> None:
        self.fixes, self._fix_s, self._lacks_detail = self.fixes + 1, self._clock(), "odom_x_m" not in fix
        if self._lacks_detail:
            return
        # Only STATUS says whose attitude a fix gives, so the rest waits for the first.
        is_vehicles = self._status and self._status.get("attitude") == "vehicle"
        messages = self.converter.messages(fix) if is_vehicles else self.converter.position_messages(fix)
        for topic, message in messages.items():
            if topic != TF:
                self._publish(topic, message)
            elif wanted := [each for each in message["transforms"] if self._is_wanted(each)]:
                self._publish(TF, {"transforms": wanted})

    def _is_wanted(self, transform: Message) -> bool:
        return transform["child_frame_id"] in self._settings.moved_frames
