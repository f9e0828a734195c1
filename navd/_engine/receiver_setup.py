"""Turns the receiver's measurements on, and learns from its answers why they do not come."""

import math
from collections import deque
from itertools import pairwise

from navd._model.config import GnssConfig
from navd_drivers._devices.table import RECEIVERS
from navd_drivers._records import Acknowledgement

_SILENCE_S = 5.0
_LISTEN_S = 2.5  # long enough to hear a receiver that is already sending
_ANSWER_S = 0.9  # one tick of the caller, in which nothing else is sent
_FIRST_RETRY_S, _LAST_RETRY_S = 10.0, 640.0
_RATE_EPOCHS = 5


class ReceiverSetup:
    """For one opening of the port. An attempt is the set-up, if `gnss.configure` asks for it, and then,
    if no epochs follow and the driver has one, a request for a single epoch.

    A Trimble's answers do not say which command they are for, so only one is ever awaited.
    """

    def __init__(self, config: GnssConfig, set_up: list[bytes]) -> None:
        self._config, self._driver = config, RECEIVERS[config.driver]
        self._set_up = set_up
        self._epoch_s = -math.inf
        self._tags_gps_s: deque[float] = deque(maxlen=_RATE_EPOCHS)  # of an unbroken run of epochs
        self._due_s: float | None = None  # of the next attempt
        self._retry_s = _FIRST_RETRY_S
        self._sent_s = -math.inf
        self._first_set_up_s = math.inf
        self._problem: str | None = None
        self._poll_due = self._was_heard = self._has_streamed = False
        self._set_up_answers: list[Acknowledgement] = []
        self._poll_answers: list[Acknowledgement] = []
        self._awaited = self._set_up_answers

    def skip_listening(self) -> None:
        """For a caller that listens to the port before it asks for commands."""
        self._due_s = -math.inf

    def epoch_seen(self, now_s: float, gps_s: float) -> None:
        if self.is_silent(now_s):
            self._tags_gps_s.clear()
        self._epoch_s = now_s
        self._tags_gps_s.append(gps_s)
        if len(self._tags_gps_s) > 1:  # one alone may be the answer to a request
            self._has_streamed, self._poll_due, self._retry_s = True, False, _FIRST_RETRY_S
            self._due_s = now_s + _SILENCE_S

    def answer_seen(self, now_s: float, answer: Acknowledgement) -> None:
        if self._awaits_answer(now_s):
            self._awaited.append(answer)
            del self._awaited[64:]
        elif not self._was_heard and not self._has_streamed and self._sent_s > -math.inf:
            self._due_s = now_s  # it has only now been switched on
        self._was_heard = True

    def is_silent(self, now_s: float) -> bool:
        return now_s - self._epoch_s > _SILENCE_S

    def _awaits_answer(self, now_s: float) -> bool:
        return now_s - self._sent_s < _ANSWER_S

    def commands(self, now_s: float) -> list[bytes]:
        if self._due_s is None:
            self._due_s = now_s + (_LISTEN_S if self._driver.keeps_settings else 0.0)
        retry = now_s >= self._due_s
        if retry:
            self._due_s, self._poll_due = now_s + self._retry_s, self._driver.epoch_poll is not None
            if self._driver.keeps_settings:  # each set-up may be a write to its flash
                self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        if self._set_up and (retry or (self._first_set_up_s > now_s and self._needs_set_up())):
            self._first_set_up_s = min(self._first_set_up_s, now_s)
            return self._send(now_s, self._set_up, self._set_up_answers)
        if self._poll_due and self._driver.epoch_poll and self.is_silent(now_s):
            self._poll_due = False
            return self._send(now_s, [self._driver.epoch_poll()], self._poll_answers)
        return []

    def _send(self, now_s: float, frames: list[bytes], answers: list[Acknowledgement]) -> list[bytes]:
        answers.clear()
        self._sent_s, self._awaited = now_s, answers
        return list(frames)

    def _needs_set_up(self) -> bool:
        """Even though epochs may be coming."""
        if not self._driver.keeps_settings:
            return True
        if len(self._tags_gps_s) < _RATE_EPOCHS:
            return False
        period_s = min(later - earlier for earlier, later in pairwise(self._tags_gps_s))
        return abs(period_s * self._config.rate_hz - 1.0) > 0.1

    def problem(self, now_s: float) -> str | None:
        """Why no epochs have come, if the receiver's answers have shown it."""
        if self._has_streamed or (advice := self._driver.set_up_advice) is None:
            return None
        if any(not answer.accepted for answer in self._poll_answers):
            self._problem = f"The receiver refuses to give raw measurements. {advice.no_raw_output}"
        elif not self._set_up_answers or self._awaits_answer(now_s):
            pass  # the last attempt's finding stands
        elif not self._driver.is_accepted(self._set_up_answers):
            self._problem = f"The receiver refused the set-up. {advice.refused}"
        elif now_s - self._first_set_up_s > _SILENCE_S:
            self._problem = (
                "The receiver accepted the set-up, so the baud is right, but sends no measurements on this "
                f"port. Check `gnss.receiver_port`: {advice.ports} Check too that its antenna sees the sky."
            )
        return self._problem
