"""Compiling or loading each of the estimator's kernels that Python calls."""

import numpy as np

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


def warm_up_navigator(rtk: bool) -> None:
    """Only a rig with a base station pays the memory for the kernels that use one."""
    m, lines_of_sight = new_memory(Config(), Techniques()), np.zeros(0, LINE_OF_SIGHT)
    write_fix(m, 0.0, np.zeros(1, FIX)[0])
    Odom().add_to(np.zeros(1, FIX))
    extrapolate(m, 0.0)
    shift_reference(m.main, 1.0)
    mount_along(m.main, (1.0, 0.0, 0.0))
    reset(m.main.kalman, POSITION, 0.0, 0.0)
    rejoin_subfilter(m)
    forget_snapshots(m.spoofing, 0.0)
    begin_epoch(m, 0.0, lines_of_sight, np.zeros(8), 0.0)
    published_epoch(m, True, 0.0, 0.0)
    robust_epoch(m, lines_of_sight, np.zeros(8), NO_CLOCKS, 0.0, 0.0)
    own_fix_epoch(m, 0, 0.0)

    checks, observations = ObservationChecks(), np.zeros(0, OBSERVATION)
    checks.read_strengths(observations)
    checks.compare(0.0, observations)
    if rtk:
        from navd._fusion.rtk.warmup import warm_up_base, warm_up_carrier

        warm_up_base()
        warm_up_carrier(m.main)
