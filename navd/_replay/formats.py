"""The formats that replay writes. Each makes its text a table of fixes at a time."""

from collections.abc import Iterator
from pathlib import Path

from _navd_kernels.tables import Table
from navd._formats.fix_text import csv_header, csv_lines
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT, STATUSES
from navd._replay.outputs import format_suffix
from navd_drivers._records.gpstime import from_week, to_utc

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_POS_QUALITIES: dict[float, int] = {FIXED: 1, FLOAT: 2, DIFFERENTIAL: 4}


class Csv:
    def __init__(self, detail: str) -> None:
        self.head, self._detail = csv_header(detail), detail

    def body(self, fixes: Table) -> bytes:
        return csv_lines(fixes, self._detail)

    def tail(self) -> bytes:
        return b""


class Gpx:
    """GPX's `ele` is read as height above the sea, and a fix's is above the ellipsoid; so it is left out."""

    head = (
        f'{_XML}<gpx version="1.1" creator="navd" xmlns="http://www.topografix.com/GPX/1/1">\n<trk><trkseg>\n'
    ).encode()

    def body(self, fixes: Table) -> bytes:
        rows = _columns(fixes, "gps_week", "gps_tow_s", "status", "lat_deg", "lon_deg", "satellites")
        return "".join(
            f'<trkpt lat="{lat_deg:.9f}" lon="{lon_deg:.9f}">'
            f"<time>{to_utc(from_week(int(week), tow_s)):%Y-%m-%dT%H:%M:%S.%fZ}</time>"
            f"<type>{STATUSES[int(status)]}</type><sat>{satellites:.0f}</sat></trkpt>\n"
            for week, tow_s, status, lat_deg, lon_deg, satellites in rows
        ).encode()

    def tail(self) -> bytes:
        return b"</trkseg></trk>\n</gpx>\n"


class Kml:
    """Lines on the ground, coloured by status."""

    _COLOURS = ("ff999999", "ffb27200", "ff009fe6", "ff005ed5", "ffa779cc")  # alpha, blue, green, red
    _LONGEST_LINE = 30_000  # viewers drop longer ones
    _LINE_END = "</coordinates></LineString></Placemark>\n"

    head = (
        f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
        + "".join(
            f'<Style id="{status}"><LineStyle><color>{colour}</color><width>3</width></LineStyle></Style>\n'
            for status, colour in zip(STATUSES, _COLOURS, strict=True)
        )
    ).encode()

    def __init__(self) -> None:
        self._status: float | None = None
        self._point, self._points = "", 0

    def body(self, fixes: Table) -> bytes:
        parts = []
        for status, lat_deg, lon_deg in _columns(fixes, "status", "lat_deg", "lon_deg"):
            point = f"{lon_deg:.9f},{lat_deg:.9f}\n"
            if status != self._status or self._points == self._LONGEST_LINE:
                name = STATUSES[int(status)]
                parts.append(
                    f"{self._LINE_END if self._point else ''}<Placemark><name>{name}</name>"
                    f"<styleUrl>#{name}</styleUrl><LineString><tessellate>1</tessellate><coordinates>\n"
                    f"{self._point or point}"  # each line starts where the last one ended
                )
                self._status, self._points = status, 0
            parts.append(point)
            self._point, self._points = point, self._points + 1
        return "".join(parts).encode()

    def tail(self) -> bytes:
        return f"{self._LINE_END if self._point else ''}</Document></kml>\n".encode()


class Pos:
    """RTKLIB's solution file. The columns for correlations and the ratio are zero."""

    _SINGLE, _DEAD_RECKONING = 5, 7

    head = (
        b"% program   : navd\n"
        b"% (lat/lon/height=WGS84/ellipsoidal,"
        b"Q=1:fix,2:float,4:dgps,5:single,7:dead reckoning,ns=# of satellites)\n"
        b"%  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns"
        b"   sdn(m)   sde(m)   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio\n"
    )

    def body(self, fixes: Table) -> bytes:
        names = ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m", "satellites", "solution")
        rows = _columns(fixes, *names, "sigma_n_m", "sigma_e_m", "sigma_d_m", "correction_age_s")
        return "".join(
            f"{week:4.0f} {tow_s:10.3f} {lat_deg:14.9f} {lon_deg:14.9f} {height_m:10.4f} "
            f"{_POS_QUALITIES.get(solution, self._SINGLE) if used else self._DEAD_RECKONING:3d} {used:3.0f} "
            f"{n_m:8.4f} {e_m:8.4f} {d_m:8.4f}   0.0000   0.0000   0.0000 "
            f"{age_s if solution and age_s > 0 else 0.0:6.2f}    0.0\n"
            for week, tow_s, lat_deg, lon_deg, height_m, used, solution, n_m, e_m, d_m, age_s in rows
        ).encode()

    def tail(self) -> bytes:
        return b""


_BY_SUFFIX: dict[str, type[Gpx | Kml | Pos]] = {".gpx": Gpx, ".kml": Kml, ".pos": Pos}
SUFFIXES = (".csv", *_BY_SUFFIX)


def format_for(path: Path, detail: str = "basic") -> Csv | Gpx | Kml | Pos:
    other = _BY_SUFFIX.get(format_suffix(path))
    return other() if other else Csv(detail)


def _columns(fixes: Table, *names: str) -> Iterator[tuple[float, ...]]:
    return zip(*(fixes[name].tolist() for name in names), strict=True)
