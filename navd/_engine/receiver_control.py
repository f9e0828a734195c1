"""What to send to the receiver, and when. Nothing blocks: a request that has no effect is repeated."""

import math

from navd._engine.receiver_setup import ReceiverSetup
from navd._model.config import GnssConfig
from navd_drivers._devices.driver import Imu, ReceiverSettings
from navd_drivers._devices.table import RECEIVERS
from navd_drivers._records.signals import HIGHEST_PRN, PRN_SPAN, System

_TICK_S = 0.9  # callers tick once a second, with jitter
_ASK_AGAIN_S = 10.0
_IONOSPHERE_AGAIN_S = 60.0
_POLLS_A_SECOND = 4  # the answers then take a fifth of the line at 38400 baud
_GPS_SATELLITES = [System.GPS * PRN_SPAN + prn for prn in range(1, HIGHEST_PRN[System.GPS] + 1)]


class ReceiverControl:
    def __init__(self, config: GnssConfig, imu: Imu | None = None) -> None:
        """`imu` is the driver of an IMU inside the receiver, which is set up with it."""
        self._config, self._driver = config, RECEIVERS[config.driver]
        settings = ReceiverSettings(config.baud, config.rate_hz, self._driver.options.of(config.options))
        devices = (self._driver, imu) if config.configure else ()
        self._set_up = [frame for each in devices if each and each.set_up for frame in each.set_up(settings)]
        self.reopened()

    def reopened(self) -> None:
        """The receiver may have been restarted, or exchanged."""
        self.setup = ReceiverSetup(self._config, self._set_up)
        self._polled_s = self._ionosphere_s = -math.inf
        self._asked_s: dict[int, float] = {}

    def commands(self, now_s: float, wanted: list[int]) -> list[bytes]:
        """The frames to send now. `wanted` lists the tracked satellites that lack a current ephemeris."""
        if self._config.port == "imu" or now_s - self._polled_s < _TICK_S:  # the IMU's tunnel runs one way
            return []
        self._polled_s = now_s
        if (frames := self.setup.commands(now_s)) or not (poll := self._driver.ephemeris_poll):
            return frames
        if self.setup.is_silent(now_s):
            # RT17's epochs are withheld until an ephemeris gives the week, so nothing is known to be wanted.
            return [poll(satellite) for satellite in self._due(now_s, wanted or _GPS_SATELLITES, 1)]
        frames = [poll(satellite) for satellite in self._due(now_s, wanted, _POLLS_A_SECOND)]
        if self._driver.ionosphere_poll and now_s - self._ionosphere_s >= _IONOSPHERE_AGAIN_S:
            self._ionosphere_s = now_s
            frames.append(self._driver.ionosphere_poll())
        return frames

    def _due(self, now_s: float, satellites: list[int], limit: int) -> list[int]:
        """Longest unasked first, so that satellites with no answer cannot starve the rest."""
        asked_s = {satellite: self._asked_s.get(satellite, -math.inf) for satellite in satellites}
        due = [satellite for satellite in asked_s if now_s - asked_s[satellite] >= _ASK_AGAIN_S]
        chosen = sorted(due, key=asked_s.__getitem__)[:limit]
        self._asked_s.update(dict.fromkeys(chosen, now_s))
        return chosen
