"""A caster's source table, and which of its mounts a user probably wants."""

import difflib
import io
import math
import re
from typing import TypeAlias
from urllib.parse import quote

Place: TypeAlias = tuple[float, float]
"""Latitude and longitude, in degrees."""

_STREAM = re.compile(rb"STR;([^;\r\n]+);(?:(?:[^;\n]*;){7} *(-?\d+(?:\.\d*)?) *; *(-?\d+(?:\.\d*)?))?")
_EARTH_RADIUS_KM = 6371.0
_LONGEST_LINE_BYTES = 500
_NAMED = 3
_VISIBLE = bytes(range(0x21, 0x7F))


def read_mounts(table: bytes) -> dict[str, Place | None]:
    """A network's virtual stations, and some small casters, give no place or give zeros."""
    mounts: dict[str, Place | None] = {}
    lines = io.BytesIO(table)
    while line := lines.readline(_LONGEST_LINE_BYTES):  # one long search would keep the loop from running
        if found := _STREAM.match(line):
            place = float(found[2] or 0), float(found[3] or 0)
            name = quote(found[1], _VISIBLE)  # as an address must have it, and safe in the log
            mounts[name] = place if any(place) and max(map(abs, place)) <= 360 else None
    return mounts


def suggest_mounts(wanted: str, mounts: dict[str, Place | None], vehicle: Place | None) -> str:
    """A sentence or two that name the mounts nearest in spelling, and those nearest to the vehicle."""
    if not mounts:
        return "It lists none. Ask its operator for the name."
    if wanted in mounts:
        return "It lists that name, so the station is probably off the air."
    by_lower_case = {name.lower(): name for name in mounts}
    alike = difflib.get_close_matches(wanted.lower(), by_lower_case, _NAMED, cutoff=0.0)
    advice = f"The nearest by name: {', '.join(by_lower_case[name] for name in alike)}."
    ranges = sorted(
        (_distance_km(vehicle, place), name) for name, place in mounts.items() if vehicle and place
    )
    if ranges:
        advice += (
            f" The nearest to here: {', '.join(f'{name} ({km:.0f} km)' for km, name in ranges[:_NAMED])}."
        )
    return advice


def _distance_km(here: Place, there: Place) -> float:
    lat_rad, lon_rad, far_lat_rad, far_lon_rad = map(math.radians, (*here, *there))
    cosine = math.sin(lat_rad) * math.sin(far_lat_rad)
    cosine += math.cos(lat_rad) * math.cos(far_lat_rad) * math.cos(far_lon_rad - lon_rad)
    return _EARTH_RADIUS_KM * math.acos(min(max(cosine, -1.0), 1.0))
