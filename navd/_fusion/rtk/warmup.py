"""Compiling or loading the kernels that only a base station needs."""

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.gnss.state import SIGNAL
from navd._fusion.rtk.antenna import (
    horizontal_sigma_m,
    locate_antenna,
    move_anchor,
    observe_pair,
    pair_moments,
    step_variance_m2,
)
from navd._fusion.rtk.integer_search import Lattice
from navd._fusion.rtk.ranges import RangeCorrections
from navd._fusion.rtk.residuals import find_residuals
from navd._satellites.line_of_sight import LINE_OF_SIGHT


def warm_up_rtk(f: Row) -> None:
    locate_antenna(f, 0.0)
    step_variance_m2(f)
    horizontal_sigma_m(f)
    pair_moments(f)
    observe_pair(f, np.zeros((0, 7)))
    move_anchor(f)
    find_residuals(np.zeros(0, LINE_OF_SIGHT), np.zeros(0, np.int64), (1.0, 1.0, 1.0), 0.0, np.zeros(8), 0.0)
    RangeCorrections().apply(np.zeros(0, SIGNAL), 0.0, 0.0)
    (lattice := Lattice(np.zeros(2), 0.01 * np.eye(2))).search(0.0)
    lattice.comes_within(1.0, np.zeros((1, 2)))
