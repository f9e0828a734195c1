"""Map projections and geoid grids, through pyproj. No datum is ever shifted, and no grid fetched."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._frames.earth import SEMI_MAJOR_AXIS_M
from navd._model.messages import Notice
from navd_drivers._errors import UsageError, UserError

try:
    import pyproj
except ImportError:
    raise UserError("--crs and --geoid need pyproj. Install it beside navd: pip install pyproj") from None

_SYSTEM_GRIDS = ("/usr/share/proj", "/usr/local/share/proj")
_AXES = {"easting": (0, 1.0), "westing": (0, -1.0), "northing": (1, 1.0), "southing": (1, -1.0)}
_AREA_MARGIN_DEG = 0.5  # a survey that strays over a zone's edge keeps to one zone
_PROBE_M = 1.0
_MOST_DISTORTION = (
    0.012  # national grids keep within 0.001, and the sphere on which it is measured adds 0.007
)


@contextmanager
def _offline() -> Iterator[None]:
    """The setting belongs to the whole program, which may not be navd."""
    was_enabled = pyproj.network.is_network_enabled()  # type: ignore[attr-defined]
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]


class Projection:
    def __init__(self, code: str) -> None:
        try:
            self._crs = crs = pyproj.CRS(code)
        except pyproj.exceptions.CRSError:
            raise UsageError(f"PROJ does not know the CRS {code!r}. Give one such as EPSG:32654.") from None
        self._crs = crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
        self.name = " ".join((code if crs.name == "unknown" else f"{code} ({crs.name})").split())
        if crs.is_compound:
            raise UsageError(f"{self.name} has heights too. Give its horizontal part, and --geoid for them.")
        axes = [_AXES.get(axis.name.lower()) for axis in crs.axis_info[:2]]
        geographic = crs.geodetic_crs
        if not (crs.is_projected and geographic and all(axes)):
            raise UsageError(f"{self.name} has no eastings and northings. Give a projected CRS, such as UTM.")
        if (crs.prime_meridian and crs.prime_meridian.longitude) or geographic.axis_info[
            0
        ].unit_name != "degree":
            raise UsageError(f"{self.name} does not count degrees from Greenwich. Give a modern CRS.")
        self._axes = [axis for axis in axes if axis]
        self._unit = crs.axis_info[0]
        self._is_lat_first = geographic.axis_info[0].direction == "north"
        try:
            with _offline():  # from the CRS's own datum, so that this is the projection and nothing more
                self._transformer = pyproj.Transformer.from_crs(geographic, crs)
        except pyproj.exceptions.ProjError:
            raise UsageError(
                f"PROJ cannot compute {self.name}. Give another CRS, such as one zone."
            ) from None
        self._datum = geographic.name if geographic.name != "unknown" else "a datum of its own"
        self._is_outside = False

    def project(self, fixes: Table) -> Floats:
        """Eastings and northings, in metres whatever the CRS's own unit."""
        lat_deg, lon_deg = fixes["lat_deg"], fixes["lon_deg"]
        if area := self._crs.area_of_use:
            width_deg = (area.east - area.west) % 360.0 or 360.0
            beside = (lon_deg - area.west + _AREA_MARGIN_DEG) % 360.0 > width_deg + 2 * _AREA_MARGIN_DEG
            beyond = (lat_deg < area.south - _AREA_MARGIN_DEG) | (lat_deg > area.north + _AREA_MARGIN_DEG)
            self._is_outside |= bool((beside | beyond).any())
        return self._project(lat_deg, lon_deg)

    def _project(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        angles_deg = (lat_deg, lon_deg) if self._is_lat_first else (lon_deg, lat_deg)
        projected = self._transformer.transform(angles_deg[0].tolist(), angles_deg[1].tolist())
        grid_m = np.empty((2, len(lat_deg)))
        for (row, sign), values in zip(self._axes, projected, strict=True):
            grid_m[row] = sign * self._unit.unit_conversion_factor * np.array(values)
        if not (known := np.isfinite(grid_m.sum(axis=0))).all():
            place = _place(lat_deg, lon_deg, known)
            raise UserError(f"{self.name} does not reach {place}. Give a CRS for that place.")
        return grid_m

    def convergence_rad(self, fixes: Table) -> Floats:
        """How far true north lies anticlockwise from the grid's. Raises unless the grid keeps shapes."""
        lat_deg, lon_deg = fixes["lat_deg"], fixes["lon_deg"]
        step_deg, here_m = math.degrees(_PROBE_M / SEMI_MAJOR_AXIS_M), self._project(lat_deg, lon_deg)
        north = self._project(lat_deg + step_deg, lon_deg) - here_m
        east = self._project(lat_deg, lon_deg + step_deg / np.cos(np.radians(lat_deg))) - here_m
        misfit = np.maximum(
            abs(np.hypot(*north) - _PROBE_M), np.hypot(east[0] - north[1], east[1] + north[0])
        )
        if (misfit > _MOST_DISTORTION * _PROBE_M).any():
            raise UserError(
                f"{self.name} distorts lengths here by {misfit.max() / _PROBE_M:.0%}, so poses in it would "
                "not be rigid. Give a local CRS, such as a UTM zone, or write the TUM file without --crs."
            )
        return np.asarray(np.arctan2(-north[0], north[1]))

    def describe(self) -> str:
        unit = self._unit
        converted = f", in metres and not its {unit.unit_name}" if unit.unit_conversion_factor != 1.0 else ""
        return f"easting_m and northing_m are by the projection of {self.name}{converted}"

    def notices(self, frame: str) -> Iterator[Notice]:
        """`frame` is that of the fixes."""
        if not self._datum.startswith("WGS 84"):
            ellipsoid = self._crs.ellipsoid
            is_modern = ellipsoid and abs(ellipsoid.semi_major_metre - SEMI_MAJOR_AXIS_M) < 1.0
            yield Notice(
                "datum_not_shifted",
                f"{self.name} is on {self._datum}, and the fixes are in {frame}. "
                "Only the projection was applied. "
                + (
                    "Unless the two are the same, eastings and northings may be out by a metre or two."
                    if is_modern
                    else "That datum has another ellipsoid, so eastings and northings may be out by hundreds "
                    "of metres. Transform lat_deg and lon_deg with its official grid."
                ),
            )
        if self._is_outside:
            cure = "Check the code, and its zone."
            yield Notice("outside_crs", f"The drive leaves the area for which {self.name} is meant. {cure}")


class Geoid:
    def __init__(self, grid: Path) -> None:
        self.path = _find_grid(grid)
        if "," in str(self.path):
            raise UsageError(f"PROJ cannot open {self.path}, whose name has a comma. Move or rename it.")
        quoted = str(self.path).replace('"', '""')
        try:
            with _offline():
                self._transformer = pyproj.Transformer.from_pipeline(
                    f'+proj=vgridshift +grids="{quoted}" +multiplier=1'
                )
        except (pyproj.exceptions.ProjError, UnicodeError):
            raise UserError(f"PROJ cannot read {self.path} as a geoid. Give a .gtx or .tif grid.") from None

    def height_msl_m(self, fixes: Table) -> Floats:
        lat_deg, lon_deg = fixes["lat_deg"], fixes["lon_deg"]
        geoid_m = np.array(
            self._transformer.transform(lon_deg.tolist(), lat_deg.tolist(), [0.0] * len(fixes))[2]
        )
        if not (known := np.isfinite(geoid_m)).all():
            place = _place(lat_deg, lon_deg, known)
            raise UserError(f"{self.path} has no geoid height at {place}. Give a grid that covers the drive.")
        return np.asarray(fixes["height_m"] - geoid_m)

    def describe(self) -> str:
        return f"height_msl_m is above the geoid of {self.path}"


def _find_grid(grid: Path) -> Path:
    """Left to look for itself, PROJ may go on without one."""
    stated = os.pathsep.join(os.environ.get(name, "") for name in ("PROJ_DATA", "PROJ_LIB"))
    own = os.pathsep.join([stated, pyproj.datadir.get_data_dir(), pyproj.datadir.get_user_data_dir()])  # type: ignore[attr-defined]
    for folder in (".", *filter(None, own.split(os.pathsep)), *_SYSTEM_GRIDS):
        if (path := Path(folder, grid)).is_file():
            return path.absolute()
    raise UsageError(
        f"there is no geoid grid {grid}, here or in PROJ's folders. Give the path of a .gtx or .tif file. "
        "Debian's proj-data has egm96_15.gtx."
    )


def _place(lat_deg: Floats, lon_deg: Floats, known: Table) -> str:
    return f"latitude {lat_deg[known.argmin()]:.4f}°, longitude {lon_deg[known.argmin()]:.4f}°"
