"""A scenario as streams in the order of arrival. Arrival times count from the start of the drive."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import TypeAlias, TypeVar

import numpy as np

from _navd_kernels.tables import Table
from navd._bench.simulator.aid_bytes import aid_bytes
from navd._bench.simulator.aid_models import AidModel
from navd._bench.simulator.aiding import measurements
from navd._bench.simulator.base import Base
from navd._bench.simulator.inertial import Imu
from navd._bench.simulator.motion import Car
from navd._bench.simulator.noise import generator
from navd._bench.simulator.receiver import Receiver
from navd._bench.simulator.scenario import Scenario, config_for
from navd._model.fixes import FIX
from navd._model.sources import AID_PORTS, Port
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._devices.table import IMUS, RECEIVERS
from navd_drivers._records import BaseStation, Epoch, Record
from navd_drivers._records.aiding import Measurement
from navd_drivers._records.gpstime import WEEK_S, to_week

_Item = TypeVar("_Item")
_Port = TypeVar("_Port", Port, str)
_Timed: TypeAlias = Iterator[tuple[float, _Item]]

_IMU_JITTER_S = 2e-4
_GNSS_JITTER_S = 3e-3
_LINK_JITTER_S = 0.05
_AID_JITTER_S = 1e-3
_BLOCK = 4096


def records(scenario: Scenario, burst_s: float = 0.0) -> Iterator[tuple[float, Port, Record]]:
    """(arrival_s, port, record). IMU samples come singly, or in runs of up to `burst_s`, which is quicker."""
    return _merged(scenario, Imu(scenario).records(burst_s), _receiver(scenario), _base(scenario))


def aid_records(scenario: Scenario) -> Iterator[tuple[float, str, Measurement]]:
    """(arrival_s, name, record), of all the scenario's aids."""
    return _aids(scenario, measurements)


def chunks(scenario: Scenario, burst_s: float = 0.0) -> Iterator[tuple[float, Port, bytes]]:
    """(arrival_s, port, data): the same as the devices' bytes. A port's bytes ignore `burst_s`."""
    config = config_for(scenario)
    one_cable = config.imu.port == "gnss"
    make_encoder = IMUS[config.imu.driver].encoder
    assert make_encoder, "the simulator offers only the IMUs that have one"
    imu, rtcm = make_encoder(), RtcmEncoder()
    devices = _merged(
        scenario,
        (
            (time_s, imu.encode(record))
            for time_s, record in Imu(scenario).records(0.0 if one_cable else burst_s)
        ),
        _receiver_bytes(scenario, config.gnss.driver),
        ((time_s, rtcm.encode(record)) for time_s, record in _base(scenario)),
    )
    ports = dict(zip(config.aiding, AID_PORTS, strict=False))
    aids = ((arrival_s, ports[name], data) for arrival_s, name, data in _aids(scenario, aid_bytes))
    for arrival_s, port, data in heapq.merge(devices, aids, key=itemgetter(0)):
        if data:
            yield arrival_s, Port.GNSS if one_cable and port is Port.IMU else port, data


def truth(scenario: Scenario, rate_hz: float = 10.0) -> Table:
    """The antenna's motion and the body's attitude as FIX rows, whose other fields are NaN."""
    return np.concatenate(list(truth_blocks(scenario, rate_hz)))


def truth_blocks(scenario: Scenario, rate_hz: float = 10.0) -> Iterator[Table]:
    car, count = Car(scenario), math.ceil(scenario.duration_s * rate_hz)
    week, tow_s = to_week(scenario.start_gps_s)
    for first in range(0, count, _BLOCK):
        times_s = np.arange(first, min(first + _BLOCK, count)) / rate_hz
        motion = car.follow(times_s)
        rows = np.full(len(times_s), np.nan, FIX)
        rows["gps_week"], rows["gps_tow_s"] = np.divmod(np.round(tow_s + times_s, 6), WEEK_S)
        rows["gps_week"] += week
        rows["lat_deg"], rows["lon_deg"] = np.degrees(motion["geodetic"][:, :2].T)
        rows["height_m"] = motion["geodetic"][:, 2]
        rows["vn_mps"], rows["ve_mps"], rows["vd_mps"] = motion["velocity_ned_mps"].T
        rows["roll_deg"], rows["pitch_deg"], rows["yaw_deg"] = np.degrees(motion["euler_rad"].T)
        yield rows


def _receiver(scenario: Scenario) -> _Timed[Record]:
    return measurements(scenario, scenario.fixes) if scenario.fixes else Receiver(scenario).records()


def _receiver_bytes(scenario: Scenario, driver: str) -> _Timed[bytes]:
    if scenario.fixes:
        return aid_bytes(scenario, replace(scenario.fixes, driver=driver))
    make_encoder = RECEIVERS[driver].encoder
    assert make_encoder is not None
    encoder = make_encoder()
    return ((time_s, encoder.encode(record)) for time_s, record in Receiver(scenario).records())


def _aids(
    scenario: Scenario, make: Callable[[Scenario, AidModel], _Timed[_Item]]
) -> Iterator[tuple[float, str, _Item]]:
    streams = (
        _delayed(make(scenario, aid), aid.name, aid.latency_s, _AID_JITTER_S, scenario.seed)
        for aid in scenario.aids
    )
    return heapq.merge(*streams, key=itemgetter(0))


def _base(scenario: Scenario) -> Iterator[tuple[float, Epoch | BaseStation]]:
    return Base(scenario, scenario.base).records() if scenario.base else iter(())


def _merged(
    scenario: Scenario, imu: _Timed[_Item], gnss: _Timed[_Item], base: _Timed[_Item]
) -> Iterator[tuple[float, Port, _Item]]:
    link_s = scenario.base.receiver.latency_s if scenario.base else 0.0
    return heapq.merge(
        _delayed(imu, Port.IMU, scenario.timing.latency_s, _IMU_JITTER_S, scenario.seed),
        _delayed(
            gnss, Port.GNSS, (scenario.fixes or scenario.receiver).latency_s, _GNSS_JITTER_S, scenario.seed
        ),
        _delayed(base, Port.CORRECTIONS, link_s, _LINK_JITTER_S, scenario.seed),
        key=itemgetter(0),
    )


def _delayed(
    items: _Timed[_Item], port: _Port, latency_s: float, jitter_s: float, seed: int
) -> Iterator[tuple[float, _Port, _Item]]:
    random, arrival_s = generator(seed, f"{getattr(port, 'name', port)} line"), 0.0
    for time_s, item in items:
        arrival_s = max(arrival_s, time_s + latency_s + random.exponential(jitter_s))
        yield arrival_s, port, item
