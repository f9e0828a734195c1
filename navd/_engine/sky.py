"""The SKY message: what the filter made of each satellite."""

import contextlib
import math

import numpy as np

from _navd_kernels.tables import Table
from navd._fusion.gnss.state import DEWEIGHTED, VERDICTS
from navd._model.messages import Satellite, Sky
from navd_drivers._records.gpstime import to_week
from navd_drivers._records.signals import satellite_name

_COLUMNS = ("satellite", "elevation_rad", "azimuth_rad", "cn0_dbhz", "innovation_m", "factor", "verdict")


def describe_sky(gps_s: float, signals: Table) -> Sky:
    first = signals["rank"] == 0
    rows = zip(*(signals[name][first].tolist() for name in _COLUMNS), strict=True)
    satellites = tuple(
        Satellite(
            name=satellite_name(satellite),
            elevation_deg=_rounded(math.degrees(elevation_rad), 1),
            azimuth_deg=_rounded(math.degrees(azimuth_rad), 1),
            cn0_dbhz=_rounded(cn0_dbhz, 1),
            innovation_m=_rounded(innovation_m, 2),
            adaptive_factor=_rounded(factor, 2),
            verdict=VERDICTS[verdict],
        )
        for satellite, elevation_rad, azimuth_rad, cn0_dbhz, innovation_m, factor, verdict in rows
    )
    units = signals["unit_ned"][first & (signals["verdict"] <= DEWEIGHTED)]
    north = east = down = math.nan
    if len(units) >= 4:
        units = units - units.mean(axis=0)  # which takes out the clock
        with contextlib.suppress(np.linalg.LinAlgError):
            north, east, down = np.abs(np.linalg.inv(units.T @ units).diagonal()).tolist()
    week, tow_s = to_week(gps_s)
    return Sky(
        gps_week=week,
        gps_tow_s=tow_s,
        pdop=_rounded(math.sqrt(north + east + down), 2),
        hdop=_rounded(math.sqrt(north + east), 2),
        vdop=_rounded(math.sqrt(down), 2),
        satellites=satellites,
    )


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None
