"""Compiling or loading kernels before the first byte arrives, so that none does so on the road."""

from functools import partial

import numpy as np

from _navd_kernels.views import new_record
from _navd_kernels.workers import WarmUp
from navd._engine.samples import CURSOR, direct_advance, publish_epoch
from navd._engine.timeline import expects_aids
from navd._formats.fix_text import json_lines
from navd._frames.earth import gravity_mps2, ned_from_ecef, to_ecef, to_geodetic
from navd._fusion.navigator import warmup as estimator
from navd._fusion.navigator.memory import MEMORY
from navd._model.config import Config
from navd._model.fixes import FIX
from navd._model.sources import SOURCES, Port
from navd._satellites.ephemerides import Ephemerides, choose
from navd._satellites.line_of_sight import LINE_OF_SIGHT, locate_satellites
from navd._satellites.single_point import solve
from navd._satellites.snapshot import solve_snapshot
from navd_drivers._devices.driver import Role
from navd_drivers._devices.table import IMUS, RECEIVERS
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._records import OBSERVATION


def warm_up(config: Config | None = None) -> None:
    for each in warm_ups(config):
        each()


def warm_ups(config: Config | None = None) -> list[WarmUp]:
    """Those that this configuration needs, or that any may. The slowest to compile come first.

    Between them they call each kernel that Python calls, on empty input of the right types.
    """
    needs = _needs(config)
    roles: list[Role] = [*IMUS.values(), *RECEIVERS.values()]
    if config:
        roles = [source.driver(config) for source in SOURCES.values() if source.is_used(config)]
    slow = [each for need, each in _WARM_UPS if need in needs]
    return [
        *slow,
        *(partial(_decoder, role) for role in roles if role.has_kernels),
        _output,
        _small_kernels,
    ]


def _needs(config: Config | None) -> set[str]:
    if config is None:
        return {need for need, _ in _WARM_UPS}
    needs = {
        "always",
        "aided" if expects_aids(config) else "unaided",
        config.output.detail,
        *SOURCES[Port.GNSS].driver(config).gives,
    }
    if "epochs" in needs:
        needs.add("robust" if config.filter.mode == "robust" else "published")
    return needs | {"base"} if config.corrections.source else needs


def _output() -> None:
    publish_epoch(new_record(MEMORY), np.zeros(1, CURSOR), 0.0, 0.0, np.zeros(1, FIX))
    json_lines(np.zeros(1, FIX))


def _small_kernels() -> None:
    crc24q(b"")
    to_geodetic(to_ecef(0.0, 0.0, 0.0))
    ned_from_ecef(0.0, 0.0)
    gravity_mps2(0.0, 0.0)


def _satellites() -> None:
    ephemerides, lines_of_sight = Ephemerides(), np.zeros(4, LINE_OF_SIGHT)
    lines_of_sight["satellite"], lines_of_sight["position_ecef_m"] = range(4), 2e7
    solve(lines_of_sight, 0.0, ephemerides.klobuchar, 0.0)
    solve_snapshot(np.eye(2), np.zeros(2), 0)
    choose(ephemerides.orbits, 0, 0.0)
    locate_satellites(ephemerides.orbits, 0.0, np.zeros(0, OBSERVATION), lines_of_sight)


def _decoder(role: Role) -> None:
    role.open().feed(bytes(64))


_WARM_UPS: tuple[tuple[str, WarmUp], ...] = (
    ("aided", partial(direct_advance, True)),
    ("unaided", partial(direct_advance, None)),
    ("robust", estimator.warm_up_robust_epoch),
    ("published", estimator.warm_up_published_epoch),
    ("base", estimator.warm_up_rtk),
    ("epochs", estimator.warm_up_signals),
    ("fixes", estimator.warm_up_own_fix),
    ("always", estimator.warm_up_navigator),
    ("always", _satellites),
    ("full", estimator.warm_up_odom),
)
