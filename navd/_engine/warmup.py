"""Compiling or loading every kernel before the first byte arrives, so that none does so on the road."""

import numpy as np

from navd._engine.samples import CURSOR, direct_advance, publish_epoch, repeat
from navd._frames.earth import gravity_mps2, ned_from_ecef, to_ecef, to_geodetic
from navd._fusion.gnss.checks.code_clock import CODE_CLOCK, EVERY_SYSTEM, follow_code_clocks
from navd._fusion.gnss.checks.observations import ObservationChecks
from navd._fusion.gnss.epoch import begin_epoch, published_epoch, robust_epoch
from navd._fusion.gnss.observation_models import BATCH
from navd._fusion.gnss.signals import SIGNAL, TRACK, predict
from navd._fusion.initialisation import extrapolate
from navd._fusion.integrity.raim import SNAPSHOT_SOLUTION
from navd._fusion.integrity.resets import RECOVERY, check_snapshots
from navd._fusion.integrity.saved_pose import describe
from navd._fusion.integrity.subfilter import rejoin_subfilter
from navd._fusion.tuning import Techniques, new_filter
from navd._model.config import Config
from navd._model.fixes import FIX
from navd._satellites.ephemerides import Ephemerides, choose
from navd._satellites.line_of_sight import LINE_OF_SIGHT, locate_satellites
from navd._satellites.single_point import solve
from navd_drivers._devices.driver import DecoderOptions
from navd_drivers._devices.imus import IMUS
from navd_drivers._devices.receivers import RECEIVERS
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._records import IMU_SAMPLE, OBSERVATION


def warm_up() -> None:
    """Call each kernel that Python calls, on empty input of the right types."""
    filters, receivers = new_filter(Config(), Techniques())
    cursors, samples, fixes = np.zeros(1, CURSOR), np.zeros(0, IMU_SAMPLE), np.zeros(1, FIX)
    direct_advance()
    repeat(filters, samples, 0, 0, 0.0)
    publish_epoch(filters, cursors, 0.0, 0.0, fixes)
    describe(filters, fixes)
    extrapolate(filters, 0.0, np.zeros(3))
    rejoin_subfilter(filters)

    ephemerides, lines_of_sight = Ephemerides(), np.zeros(4, LINE_OF_SIGHT)
    lines_of_sight["satellite"], lines_of_sight["position_ecef_m"] = range(4), 2e7
    solve(lines_of_sight, 0.0, ephemerides.klobuchar, 0.0)
    to_geodetic(to_ecef(0.0, 0.0, 0.0))
    ned_from_ecef(0.0, 0.0)
    gravity_mps2(0.0, 0.0)
    choose(ephemerides.orbits, 0, 0.0)
    locate_satellites(ephemerides.orbits, 0.0, np.zeros(0, OBSERVATION), lines_of_sight)

    checks, observations = ObservationChecks(), np.zeros(0, OBSERVATION)
    checks.read_strengths(observations)
    checks.compare(0.0, observations)
    follow_code_clocks(filters, receivers, np.zeros(EVERY_SYSTEM + 1, CODE_CLOCK))

    signals = np.zeros(0, SIGNAL)
    begin_epoch(filters, receivers, 0.0)
    predict(filters, receivers, lines_of_sight[:0], ephemerides.klobuchar, signals)
    tables = filters, receivers, signals, np.zeros((1, 2), TRACK), np.zeros(1, BATCH)
    published_epoch(*tables, True)
    snapshots = np.zeros(2, SNAPSHOT_SOLUTION)
    robust_epoch(*tables, snapshots)
    check_snapshots(filters, np.zeros(1, RECOVERY), snapshots, 0.0, 0.0)

    crc24q(b"")
    for driver in (*IMUS.values(), RECEIVERS["trimble"]):  # other receivers load their kernels when made
        driver.decoder(DecoderOptions()).feed(bytes(64))
