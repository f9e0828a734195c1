"""Compiling or loading the kernels that only a base station needs."""

import numpy as np

from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.state import SIGNAL
from navd._fusion.kalman.covariance import forget
from navd._fusion.kalman.states import POSITION
from navd._fusion.rtk.algebra import transformed
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import horizontal_sigma_m, locate_antenna, step_variance_m2
from navd._fusion.rtk.arcs import Arcs
from navd._fusion.rtk.base import find_stale
from navd._fusion.rtk.differences import Link, difference, second_differences
from navd._fusion.rtk.integer_search import Lattice
from navd._fusion.rtk.movement import antenna_shift_m
from navd._fusion.rtk.ranges import RangeCorrections
from navd._fusion.rtk.residuals import BANDS, RESIDUAL, find_residuals
from navd._fusion.rtk.resolution import is_enough, newcomer_allowance
from navd._fusion.rtk.slips import explain
from navd._fusion.rtk.survey import Survey
from navd._fusion.rtk.trust import Trust
from navd._satellites.line_of_sight import LINE_OF_SIGHT
from navd_drivers._records import OBSERVATION

_NONE = np.zeros(0, np.int64)


def _sky() -> Table:
    """RESIDUAL rows of four satellites."""
    rows = np.zeros(4, RESIDUAL)
    rows["key"], rows["gradient_ned"], rows["sin_elevation"] = np.arange(4) * BANDS, np.eye(4, 3), 1.0
    return rows


def warm_up_base() -> None:
    lines, rows = np.zeros(0, LINE_OF_SIGHT), _sky()
    find_residuals(lines, _NONE, (1.0, 1.0, 1.0), 0.0, np.zeros(8), 0.0)
    for each in (lines, np.zeros(0, OBSERVATION)):
        Arcs().follow(each)
    find_stale(lines, lines, np.zeros(0))
    antenna_shift_m(rows, rows, 0.0)
    Survey().add(rows, np.zeros(3))
    (corrections := RangeCorrections()).update(rows, 0.0)
    corrections.apply(np.zeros(0, SIGNAL), 0.0, 0.0)


def warm_up_carrier(f: Row) -> None:
    forget(f.kalman, POSITION, 1.0, 1.0, 1.0)
    locate_antenna(f, 0.0)
    step_variance_m2(f)
    horizontal_sigma_m(f)
    phases, ambiguities = difference(_sky(), _sky(), Link(*[0.0] * 6), _NONE), Ambiguities()
    for _ in range(2):
        ambiguities.advance(phases)
    trusted, _ = (trust := Trust()).judge(phases)
    trust.record(phases, trusted, trusted)
    explain(phases, np.zeros(4), np.eye(4), 0.0, trusted, trusted)
    ambiguities.innovations_m(phases, np.zeros(6), np.eye(6))
    ambiguities.observe_phases(f, phases)
    transformed(np.eye(1), np.zeros(1), np.eye(1))
    ambiguities.ionosphere_power(f)
    ambiguities.anchor(f)
    second_differences(phases, _NONE)
    newcomer_allowance(phases, trusted)
    is_enough(phases, _NONE)
    (lattice := Lattice(np.zeros(2), 0.01 * np.eye(2))).search(0.0)
    lattice.comes_within(1.0, np.zeros((1, 2)))
