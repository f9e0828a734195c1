"""The receiver's own fix, from BESTPOS."""

import math
from typing import Any

from navd_drivers._devices.novatel.logs import COMPUTED, SOLUTIONS, WGS84
from navd_drivers._reading.limits import HEIGHTS_M
from navd_drivers._records.aiding import Position


def read_fix(fields: dict[str, Any], gps_s: float) -> list[Position]:
    if fields["status"] != COMPUTED or fields["type"] not in SOLUTIONS or fields["datum"] != WGS84:
        return []
    lat_deg, lon_deg = fields["lat_deg"], fields["lon_deg"]
    height_m = fields["above_geoid_m"] + fields["geoid_m"]
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]):
        raise ValueError("an impossible fix")
    sigmas_m = (fields[f"sigma_{axis}_m"] for axis in ("north", "east", "up"))
    north_m, east_m, up_m = (sigma_m if 0 < sigma_m < math.inf else math.nan for sigma_m in sigmas_m)
    geodetic = math.radians(lat_deg), math.radians(lon_deg), height_m
    return [
        Position(gps_s, geodetic, (north_m, east_m, up_m), SOLUTIONS[fields["type"]], fields["satellites"])
    ]
