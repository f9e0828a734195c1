"""Compiling or loading every kernel before the first byte arrives, so that none does so on the road."""

import numpy as np

from _navd_kernels.views import new_record
from navd._engine.samples import CURSOR, direct_advance, publish_epoch, repeat
from navd._frames.earth import gravity_mps2, ned_from_ecef, to_ecef, to_geodetic
from navd._fusion.navigator.memory import MEMORY
from navd._fusion.navigator.warmup import warm_up_navigator
from navd._model.fixes import FIX
from navd._satellites.ephemerides import Ephemerides, choose
from navd._satellites.line_of_sight import LINE_OF_SIGHT, locate_satellites
from navd._satellites.single_point import solve
from navd._satellites.snapshot import solve_snapshot
from navd_drivers._devices.driver import Role
from navd_drivers._devices.table import IMUS, RECEIVERS
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._records import IMU_SAMPLE, OBSERVATION


def warm_up(rtk: bool = False) -> None:
    """Call each kernel that Python calls, on empty input of the right types."""
    warm_up_navigator(rtk)
    m = new_record(MEMORY)
    cursors, samples, fixes = np.zeros(1, CURSOR), np.zeros(0, IMU_SAMPLE), np.zeros(1, FIX)
    direct_advance()
    repeat(m, samples, 0, 0, 0.0)
    publish_epoch(m, cursors, 0.0, 0.0, fixes)

    ephemerides, lines_of_sight = Ephemerides(), np.zeros(4, LINE_OF_SIGHT)
    lines_of_sight["satellite"], lines_of_sight["position_ecef_m"] = range(4), 2e7
    solve(lines_of_sight, 0.0, ephemerides.klobuchar, 0.0)
    solve_snapshot(np.eye(2), np.zeros(2), 0)
    to_geodetic(to_ecef(0.0, 0.0, 0.0))
    ned_from_ecef(0.0, 0.0)
    gravity_mps2(0.0, 0.0)
    choose(ephemerides.orbits, 0, 0.0)
    locate_satellites(ephemerides.orbits, 0.0, np.zeros(0, OBSERVATION), lines_of_sight)

    crc24q(b"")
    roles: list[Role] = [*IMUS.values(), *RECEIVERS.values()]
    for role in roles:
        if role.has_kernels:
            role.open().feed(bytes(64))
