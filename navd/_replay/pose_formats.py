"""SBET and TUM. Each record is a whole pose, so a row that has no heading is left out."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._frames.earth import ECCENTRICITY_SQ, SEMI_MAJOR_AXIS_M
from navd._replay.formats import Format
from navd._replay.rows import Rows
from navd_drivers._records.gpstime import WEEK_S

if TYPE_CHECKING:
    from navd._replay.geodesy import Projection

_X, _Y, _Z = range(3)


class _Poses(Format):
    def body(self, rows: Rows) -> bytes:
        has_heading = np.isfinite(rows.fixes["yaw_deg"])
        self.without_heading += len(has_heading) - int(has_heading.sum())
        return self._encode(rows.only(has_heading)) if has_heading.any() else b""

    def _encode(self, rows: Rows) -> bytes:
        raise NotImplementedError


class Sbet(_Poses):
    """Applanix's 17 doubles. With a wander angle of zero, its velocity is north, west and up."""

    _week: float | None = None

    def _encode(self, rows: Rows) -> bytes:
        fixes = rows.fixes
        self._week = self._week or fixes["gps_week"][0]
        # The format has no word for unknown, and only a gap in the IMU's samples leaves these so.
        accelerations_mps2 = np.nan_to_num([fixes[name] for name in ("af_mps2", "ar_mps2", "ad_mps2")])
        rates_degps = np.nan_to_num([fixes[f"{axis}_rate_degps"] for axis in ("roll", "pitch", "yaw")])
        fields = (
            fixes["gps_tow_s"] + (fixes["gps_week"] - self._week) * WEEK_S,  # readers need it to rise
            *np.radians([fixes["lat_deg"], fixes["lon_deg"]]),
            fixes["height_m"],
            *(fixes["vn_mps"], -fixes["ve_mps"], -fixes["vd_mps"]),
            *np.radians([fixes["roll_deg"], fixes["pitch_deg"], fixes["yaw_deg"]]),
            np.zeros(len(fixes)),
            *accelerations_mps2,
            *np.radians(rates_degps),
        )
        return np.column_stack(fields).astype("<f8").tobytes()


class Tum(_Poses):
    """A forward-left-up body in an east-north-up world: a map's grid, or the plane at the first pose."""

    head = (
        b"# navd trajectory. Times are Unix time (UTC), and lengths are metres.\n"
        b"# The quaternion turns the body's axes (x forward, y left, z up) into the world's.\n"
    )

    def __init__(self, projection: "Projection | None", has_geoid: bool) -> None:
        self._projection, self._has_geoid = projection, has_geoid
        self._origin: Table | None = None

    def _encode(self, rows: Rows) -> bytes:
        fixes, head = rows.fixes, ""
        if self._origin is None:
            self._origin = fixes[:1].copy()
            head = f"# {self._describe_world(self._origin[0])}\n# timestamp x y z qx qy qz qw\n"
        if self._projection:
            height_m = fixes["height_msl_m" if self._has_geoid else "height_m"]
            position_m = (rows.added["easting_m"], rows.added["northing_m"], height_m)
            world_from_level = _turn(_Z, np.degrees(self._projection.convergence_rad(fixes)))
        else:
            position_m, world_from_level = _in_tangent_plane(fixes, self._origin)
        quaternion = _product(
            world_from_level,
            _turn(_Z, 90.0 - fixes["yaw_deg"]),
            _turn(_Y, -fixes["pitch_deg"]),
            _turn(_X, fixes["roll_deg"]),
        )
        quaternion *= np.copysign(1.0, quaternion[3])
        poses = np.column_stack([fixes["unix_s"], *position_m, *quaternion]).tolist()
        line = "{:.6f} {:z.4f} {:z.4f} {:z.4f} {:z.9f} {:z.9f} {:z.9f} {:z.9f}\n"
        return (head + "".join(line.format(*pose) for pose in poses)).encode()

    def _describe_world(self, origin: np.void) -> str:
        if self._projection:
            return (
                f"The world is the grid of {self._projection.name}, with no datum shift: "
                f"x easting, y northing, z height above the {'geoid' if self._has_geoid else 'ellipsoid'}."
            )
        return (
            f"The world is x east, y north, z up at its origin: lat_deg {origin['lat_deg']:.10f} "
            f"lon_deg {origin['lon_deg']:.10f} height_m {origin['height_m']:.4f} (above the ellipsoid)."
        )


def _in_tangent_plane(fixes: Table, origin: Table) -> tuple[tuple[Floats, Floats, Floats], Floats]:
    """East, north and up from the origin, and the turn from each fix's own level to the origin's."""
    outward_m, east_m, polar_m = _from_meridian_m(fixes, origin) - _from_meridian_m(origin, origin)
    sin_lat, cos_lat = np.sin(lat_rad := np.radians(origin["lat_deg"])), np.cos(lat_rad)
    turn = _product(
        _turn(_X, origin["lat_deg"] - 90.0),
        _turn(_Z, fixes["lon_deg"] - origin["lon_deg"]),
        _turn(_X, 90.0 - fixes["lat_deg"]),
    )
    return (east_m, cos_lat * polar_m - sin_lat * outward_m, cos_lat * outward_m + sin_lat * polar_m), turn


def _from_meridian_m(fixes: Table, origin: Table) -> Floats:
    """ECEF, were longitude counted from the origin."""
    lat_rad, lon_rad = np.radians(fixes["lat_deg"]), np.radians(fixes["lon_deg"] - origin["lon_deg"])
    across_m = SEMI_MAJOR_AXIS_M / np.sqrt(1.0 - ECCENTRICITY_SQ * np.sin(lat_rad) ** 2)
    axial_m = (across_m + fixes["height_m"]) * np.cos(lat_rad)
    polar_m = (across_m * (1.0 - ECCENTRICITY_SQ) + fixes["height_m"]) * np.sin(lat_rad)
    return np.array([axial_m * np.cos(lon_rad), axial_m * np.sin(lon_rad), polar_m])


def _turn(axis: int, angles_deg: Floats) -> Floats:
    """Quaternions, as rows of x, y, z and w."""
    half_rad, quaternion = np.radians(angles_deg) / 2, np.zeros((4, len(angles_deg)))
    quaternion[axis], quaternion[3] = np.sin(half_rad), np.cos(half_rad)
    return quaternion


def _product(*quaternions: Floats) -> Floats:
    def times(p: Floats, q: Floats) -> Floats:
        vector = p[3] * q[:3] + q[3] * p[:3] + np.cross(p[:3], q[:3], axis=0)
        return np.vstack([vector, p[3] * q[3] - (p[:3] * q[:3]).sum(axis=0)])

    return functools.reduce(times, quaternions)
