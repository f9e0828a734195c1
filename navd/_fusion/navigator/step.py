"""What happens at each IMU sample."""

from typing import Literal, TypeAlias

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._fusion.aiding.nhc import aid_nhc
from navd._fusion.aiding.speed import note_wheel
from navd._fusion.aiding.tick import apply_aids, is_placed
from navd._fusion.aiding.zupt import aid_zupt
from navd._fusion.ins.bridge import bridge, end_bridge
from navd._fusion.ins.error_propagation import propagate_errors
from navd._fusion.ins.gyro_bias import admit_gyro_figure
from navd._fusion.ins.pose import refresh_earth
from navd._fusion.ins.rest import detect_rest
from navd._fusion.ins.state import TICK_S
from navd._fusion.ins.step import end_tick, is_long_gap, take_sample
from navd._fusion.integrity.subfilter import compare_subfilter, fork_subfilter, rejoin_subfilter
from navd._fusion.kalman.ledger import answer_faults
from navd._fusion.output.nodes import note_sample, note_tick
from navd._fusion.output.pin import follow_pin
from navd._fusion.settings import ALONE, MAIN, SUBFILTER

Aided: TypeAlias = Literal[True] | None
"""numba leaves out a branch that tests for None, so a rig with no aids never compiles their kernels."""


@light_kernel
def filter_time_s(m: Row) -> float:
    """Where the filter stands, by the times that the samples bear."""
    return float(m.main.pose.time_s)


@light_kernel
def sample_interval_s(m: Row) -> float:
    return float(m.main.imu.interval_s)


@light_kernel
def stamp_offset_s(m: Row) -> float:
    """What a fix's time adds to its sample's."""
    return float(m.main.pose.stamp_offset_s)


@kernel
def _step_filter(m: Row, f: Row, role: int, sample: Row, aided: Aided) -> bool:
    """True if the sample ended a tick."""
    if m.inbox.setups[0].in_samples:
        note_wheel(f.aids[0], sample)
    has_ticked = take_sample(f, sample)
    note_sample(f.kalman, m.nodes)
    if not has_ticked:
        return False
    if f.imu.bridging:  # this correction can be large, so the aiding waits for a better point to linearise at
        end_bridge(f)
    else:
        detect_rest(f, role)
        aid_zupt(f)
        aid_nhc(f)
        if aided is not None and m.inbox.count:
            apply_aids(f, m.inbox, role)
        admit_gyro_figure(f)
    end_tick(f)
    return True


@kernel
def step(m: Row, sample: Row, aided: Aided) -> None:
    """Take an IMU_SAMPLE in body axes and GPS time."""
    if sample.time_s <= filter_time_s(m):
        return
    fork_subfilter(m)
    if m.separation.running:
        _step_filter(m, m.sub, int(SUBFILTER), sample, aided)  # numba would compile it again for a literal
    has_ticked = _step_filter(m, m.main, MAIN if m.separation.running else ALONE, sample, aided)
    if has_ticked:
        compare_subfilter(m)
        if is_placed(m.main, m.inbox):
            answer_faults(m.ledger, TICK_S)
        follow_pin(m.main, m.pin, m.ledger, TICK_S)
    note_tick(m.main, m.nodes, has_ticked)


@kernel
def step_towards(m: Row, sample: Row, until_s: float, aided: Aided) -> bool:
    """`step`; but if that time is in a gap before the sample, bridge to it and return False."""
    if sample.time_s > until_s + sample_interval_s(m) and is_long_gap(m.main.imu, sample.time_s):
        bridge(m.main, until_s)
        return False
    step(m, sample, aided)
    return True


@kernel
def extrapolate(m: Row, time_s: float) -> None:
    """Move on to a time with no IMU."""
    refresh_earth(m.main)
    propagate_errors(m.main)
    if time_s != filter_time_s(m):
        rejoin_subfilter(m)
        bridge(m.main, time_s)
