"""Compiling or loading each of the estimator's kernels that Python calls."""

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.gnss.checks.code_clock import NO_CLOCKS
from navd._fusion.gnss.checks.observations import ObservationChecks
from navd._fusion.ins.attitude import shift_reference
from navd._fusion.ins.mounting import mount_along
from navd._fusion.integrity.spoofing import forget_snapshots
from navd._fusion.integrity.subfilter import rejoin_subfilter
from navd._fusion.kalman.covariance import reset
from navd._fusion.kalman.states import POSITION
from navd._fusion.navigator.epoch import begin_epoch, own_fix_epoch, published_epoch, robust_epoch
from navd._fusion.navigator.memory import new_memory
from navd._fusion.navigator.step import extrapolate
from navd._fusion.output.fixes import write_fix
from navd._fusion.output.odom import Odom
from navd._fusion.settings import Techniques
from navd._model.config import Config
from navd._model.fixes import FIX
from navd._satellites.line_of_sight import LINE_OF_SIGHT
from navd_drivers._records import OBSERVATION

_NO_LINES = np.zeros(0, LINE_OF_SIGHT)


def _memory() -> Row:
    return new_memory(Config(), Techniques())


def warm_up_navigator() -> None:
    m = _memory()
    write_fix(m, 0.0, np.zeros(1, FIX)[0])
    extrapolate(m, 0.0)
    shift_reference(m.main, 1.0)
    mount_along(m.main, (1.0, 0.0, 0.0))
    reset(m.main.kalman, POSITION, 0.0, 0.0)
    rejoin_subfilter(m)
    forget_snapshots(m.spoofing, 0.0)


def warm_up_odom() -> None:
    Odom().add_to(np.zeros(1, FIX))


def warm_up_signals() -> None:
    begin_epoch(_memory(), 0.0, _NO_LINES, np.zeros(8), 0.0)
    checks, observations = ObservationChecks(), np.zeros(0, OBSERVATION)
    checks.read_strengths(observations)
    checks.compare(0.0, observations)


def warm_up_robust_epoch() -> None:
    robust_epoch(_memory(), _NO_LINES, np.zeros(8), NO_CLOCKS, 0.0, 0.0)


def warm_up_published_epoch() -> None:
    published_epoch(_memory(), True, 0.0, 0.0)


def warm_up_own_fix() -> None:
    own_fix_epoch(_memory(), 0, 0.0)


def warm_up_rtk() -> None:
    from navd._fusion.rtk.warmup import warm_up_base, warm_up_carrier  # a run without a base loads none of it

    warm_up_base()
    warm_up_carrier(_memory().main)
