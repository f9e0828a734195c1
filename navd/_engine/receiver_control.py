"""What to send to the receiver, and when. No answer is awaited: a request that has no effect is repeated."""

import math

from navd._model.config import GnssConfig
from navd_drivers._driver import Driver
from navd_drivers._receivers import RECEIVERS
from navd_drivers._signals import HIGHEST_PRN, PRN_SPAN, System

_SILENCE_S = 5.0
_SET_UP_AGAIN_S = 10.0
_ASK_AGAIN_S = 10.0
_IONOSPHERE_AGAIN_S = 60.0
_POLLS_A_SECOND = 4  # the answers then take a fifth of the line at 38400 baud
_GPS_SATELLITES = [System.GPS * PRN_SPAN + prn for prn in range(1, HIGHEST_PRN[System.GPS] + 1)]


class ReceiverControl:
    def __init__(self, config: GnssConfig, imu: Driver | None = None) -> None:
        """`imu` is the driver of an IMU inside the receiver, which is set up with it."""
        reachable = config.port != "imu"  # the IMU's tunnel runs one way
        driver = RECEIVERS[config.driver]
        devices = (driver, imu) if reachable and config.configure else ()
        self._set_up = [frame for each in devices if each and each.set_up for frame in each.set_up(config)]
        self._ephemeris_poll = driver.ephemeris_poll if reachable else None
        self._ionosphere_poll = driver.ionosphere_poll
        self.reopened()

    def reopened(self) -> None:
        """The receiver may have been restarted, or exchanged."""
        self._set_up_s = self._epoch_s = self._polled_s = self._ionosphere_s = -math.inf
        self._asked_s: dict[int, float] = {}

    def epoch_seen(self, now_s: float) -> None:
        self._epoch_s = now_s

    def commands(self, now_s: float, wanted: list[int]) -> list[bytes]:
        """The frames to send now. `wanted` lists the tracked satellites that lack a current ephemeris."""
        silent = now_s - self._epoch_s > _SILENCE_S
        never_set_up = self._set_up_s == -math.inf
        if self._set_up and (never_set_up or (silent and now_s - self._set_up_s >= _SET_UP_AGAIN_S)):
            self._set_up_s = now_s
            return list(self._set_up)
        poll = self._ephemeris_poll
        if not poll or now_s - self._polled_s < 0.9:  # callers tick once a second, with jitter
            return []
        self._polled_s = now_s
        if silent:
            # RT17's epochs are withheld until an ephemeris gives the week, so nothing is known to be wanted.
            return [poll(satellite) for satellite in self._due(now_s, wanted or _GPS_SATELLITES, 1)]
        frames = [poll(satellite) for satellite in self._due(now_s, wanted, _POLLS_A_SECOND)]
        if self._ionosphere_poll and now_s - self._ionosphere_s >= _IONOSPHERE_AGAIN_S:
            self._ionosphere_s = now_s
            frames.append(self._ionosphere_poll())
        return frames

    def _due(self, now_s: float, satellites: list[int], limit: int) -> list[int]:
        """Longest unasked first, so that satellites with no answer cannot starve the rest."""
        asked_s = {satellite: self._asked_s.get(satellite, -math.inf) for satellite in satellites}
        due = [satellite for satellite in asked_s if now_s - asked_s[satellite] >= _ASK_AGAIN_S]
        chosen = sorted(due, key=asked_s.__getitem__)[:limit]
        self._asked_s.update(dict.fromkeys(chosen, now_s))
        return chosen
