"""systemd's notification protocol (sd_notify): one datagram for each message."""

import contextlib
import math
import os
import socket


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._status = ""
        self._watchdog_period_s = _watchdog_limit_s() / 4
        self._watchdog_due_s = -math.inf

    def ready(self) -> None:
        # The start fails without this one, so it is worth waiting for room in systemd's queue.
        self._socket.settimeout(5.0)
        self._send("READY=1")
        self._socket.setblocking(False)

    def status(self, text: str) -> None:
        """The line that `systemctl status` shows."""
        if text != self._status and self._send(f"STATUS={' '.join(text.split())}"):
            self._status = text

    def alive(self, now_s: float) -> None:
        """Feed the watchdog. Only the loop may call this, or a hang would go unnoticed."""
        due = now_s >= self._watchdog_due_s and math.isfinite(self._watchdog_period_s)
        if due and self._send("WATCHDOG=1"):
            self._watchdog_due_s = now_s + self._watchdog_period_s

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def close(self) -> None:
        self._socket.close()

    def _send(self, message: str) -> bool:
        if self._address:
            with contextlib.suppress(OSError):
                return self._socket.sendto(message.encode(), self._address) > 0
        return False


def _watchdog_limit_s() -> float:
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    meant_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(limit_us) / 1e6 if meant_for_us and limit_us.isdecimal() else math.inf
