"""The estimator's memory: one buffer of records, each of which only its owner writes.

Kernels are given `m`, the whole MEMORY; `f`, one FILTER; or `k`, a filter's KALMAN record.
"""

import numpy as np

from _navd_kernels.tables import Row, whole_cache_lines
from _navd_kernels.views import new_record
from navd._fusion.aiding.fix_steps import STEPS
from navd._fusion.aiding.knocks import KNOCKS
from navd._fusion.aiding.nhc import NHC
from navd._fusion.aiding.own_fix import OWN_MOTION
from navd._fusion.aiding.state import AID, AID_COUNT, INBOX
from navd._fusion.aiding.trail import TRAIL
from navd._fusion.aiding.zupt import ZUPT
from navd._fusion.gnss.state import RECEIVER
from navd._fusion.ins.attitude import start_blank
from navd._fusion.ins.crawl import CRAWL
from navd._fusion.ins.gyro_bias import GYROS
from navd._fusion.ins.noise import NOISE
from navd._fusion.ins.rest import REST
from navd._fusion.ins.screening import SCREENING
from navd._fusion.ins.slack import SLACK
from navd._fusion.ins.state import IMU, POSE
from navd._fusion.integrity.monitor import MONITOR
from navd._fusion.integrity.spoofing import SPOOFING
from navd._fusion.integrity.subfilter import SEPARATION
from navd._fusion.kalman.covariance import KALMAN, copy_covariance, restore_covariance
from navd._fusion.kalman.gate import row_fields
from navd._fusion.kalman.ledger import COMMON, LEDGER, restate
from navd._fusion.kalman.states import MOVING_STATES, STATE_COUNT
from navd._fusion.output.detail import TALLY
from navd._fusion.output.nodes import NODES, NOTED
from navd._fusion.output.pin import PIN
from navd._fusion.rtk.state import RUNG
from navd._fusion.settings import SETTINGS, Techniques, common_error_m, configure
from navd._model.config import Config

FILTER = whole_cache_lines(
    [
        # Scratch, for whichever kernel is running. Each is whole cache lines, so that `kalman` starts on one.
        ("h", "f8", STATE_COUNT),
        ("rows", whole_cache_lines(row_fields(6))),
        ("dynamics", "f8", (MOVING_STATES, 24)),
        ("kalman", KALMAN),
        ("settings", SETTINGS),
        ("pose", POSE),
        ("imu", IMU),
        ("noise", NOISE),
        ("screening", SCREENING),
        ("rest", REST),
        ("crawl", CRAWL),
        ("gyros", GYROS),
        ("zupt", ZUPT),
        ("nhc", NHC),
        ("knocks", KNOCKS),
        ("slack", SLACK),
        ("noted", NOTED),
        ("trail", TRAIL),
        ("aids", AID, (AID_COUNT,)),
    ]
)
MEMORY = whole_cache_lines(
    [
        ("sub", FILTER),
        ("main", FILTER),
        ("separation", SEPARATION),
        ("ledger", LEDGER),
        ("pin", PIN),
        # No sample changes these.
        ("monitor", MONITOR),
        ("spoofing", SPOOFING),
        ("rung", RUNG),
        ("receiver", RECEIVER),
        ("steps", STEPS),
        ("own_motion", OWN_MOTION),
        ("inbox", INBOX),
        ("nodes", NODES),
        ("tally", TALLY),
    ]
)


def new_memory(config: Config, techniques: Techniques) -> Row:
    m = new_record(MEMORY)
    configure(m.main.settings, config, techniques)
    start_blank(m.main)
    restate(m.ledger, COMMON, common_error_m(m.main.settings))
    return m


def offset_of(dtype: np.dtype[np.void], *names: str) -> int:
    return int(dtype.fields[names[0]][1]) + offset_of(dtype[names[0]], *names[1:]) if names else 0  # type: ignore[index]


# All that samples change, but for the covariances: most of those is room for states that are not in use.
_SUB = slice(offset_of(MEMORY, "sub", "kalman", "value"), offset_of(MEMORY, "main"))
_MAIN = slice(offset_of(MEMORY, "main", "kalman", "value"), offset_of(MEMORY, "monitor"))


class Checkpoint:
    """A copy to go back to when an epoch comes late. It is good until the next epoch is applied."""

    __slots__ = ("_m", "_main", "_sub", "samples", "time_s")

    def __init__(self, m: Row, samples: int) -> None:
        self.samples, self.time_s = samples, m.main.pose.time_s  # taken in so far, and the last one's
        self._m, self._main = m, (copy_covariance(m.main.kalman), bytes(m.data[_MAIN]))
        self._sub = (copy_covariance(m.sub.kalman), bytes(m.data[_SUB])) if m.separation.running else None

    def restore(self) -> None:
        restore_covariance(self._m.main.kalman, self._main[0])
        self._m.data[_MAIN] = self._main[1]
        if self._sub:
            restore_covariance(self._m.sub.kalman, self._sub[0])
            self._m.data[_SUB] = self._sub[1]
