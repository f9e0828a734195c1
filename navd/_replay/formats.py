"""The formats that replay writes. Each makes its text a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np

from _navd_kernels.tables import Table
from navd._formats.fix_text import csv_lines
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT, STATUSES, keys_for
from navd._replay.rows import Rows, csv_cells, csv_line
from navd_drivers._records.gpstime import from_week, to_utc

GUARDED_SUFFIXES = (".sbet", ".tum", ".mcap")  # such a file may be another program's, or a recording
SUFFIXES = (".csv", ".gpx", ".kml", ".pos", *GUARDED_SUFFIXES)

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_POS_QUALITIES: dict[float, int] = {FIXED: 1, FLOAT: 2, DIFFERENTIAL: 4}


class Format:
    head = b""
    needs_full_detail = True
    needs_vehicle_attitude = False
    without_heading = 0  # rows that it had to leave out

    def body(self, rows: Rows) -> bytes:
        raise NotImplementedError

    def tail(self) -> bytes:
        return b""

    def close(self) -> None:
        """Whether or not the replay succeeded."""


class Csv(Format):
    """Its header comes with the first batch, which brings the added columns' names."""

    needs_full_detail = False

    def __init__(self, detail: str) -> None:
        self._detail, self._has_header = detail, False

    def body(self, rows: Rows) -> bytes:
        header = b"" if self._has_header else csv_line([*keys_for(self._detail), *rows.added])
        lines, self._has_header = csv_lines(rows.fixes, self._detail), True
        if rows.added:
            halves = zip(lines.decode().splitlines(), csv_cells(rows.added), strict=True)
            lines = "".join(f"{own},{added}\n" for own, added in halves).encode()
        return header + lines


class Gpx(Format):
    """Its `ele` is read as height above the sea."""

    head = (
        f'{_XML}<gpx version="1.1" creator="navd" xmlns="http://www.topografix.com/GPX/1/1">\n<trk><trkseg>\n'
    ).encode()

    def body(self, rows: Rows) -> bytes:
        names = ("gps_week", "gps_tow_s", "status", "lat_deg", "lon_deg", "height_msl_m", "satellites")
        return "".join(
            f'<trkpt lat="{lat_deg:.9f}" lon="{lon_deg:.9f}"><ele>{msl_m:.3f}</ele>'
            f"<time>{to_utc(from_week(int(week), tow_s)):%Y-%m-%dT%H:%M:%S.%fZ}</time>"
            f"<type>{STATUSES[int(status)]}</type><sat>{satellites:.0f}</sat></trkpt>\n"
            for week, tow_s, status, lat_deg, lon_deg, msl_m, satellites in _columns(rows.fixes, *names)
        ).encode()

    def tail(self) -> bytes:
        return b"</trkseg></trk>\n</gpx>\n"


class Kml(Format):
    """Lines on the ground, coloured by status."""

    needs_full_detail = False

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

    def body(self, rows: Rows) -> bytes:
        parts = []
        for status, lat_deg, lon_deg in _columns(rows.fixes, "status", "lat_deg", "lon_deg"):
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


class Pos(Format):
    """RTKLIB's solution file. It has each covariance as a square root with its sign. The ratio is zero."""

    _SINGLE, _DEAD_RECKONING = 5, 7

    head = (
        b"% program   : navd\n"
        b"% (lat/lon/height=WGS84/ellipsoidal,"
        b"Q=1:fix,2:float,4:dgps,5:single,7:dead reckoning,ns=# of satellites)\n"
        b"%  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns"
        b"   sdn(m)   sde(m)   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio\n"
    )

    def __init__(self, time_decimals: int = 3) -> None:
        self._line = f"%4.0f %10.{time_decimals}f %14.9f %14.9f %10.4f %3d %3.0f {'%8.4f ' * 6}%6.2f    0.0\n"

    def body(self, rows: Rows) -> bytes:
        fixes = rows.fixes
        qualities = [
            _POS_QUALITIES.get(solution, self._SINGLE) if used else self._DEAD_RECKONING
            for solution, used in _columns(fixes, "solution", "satellites")
        ]
        covariances_m2 = np.array([fixes["cov_ne_m2"], -fixes["cov_ed_m2"], -fixes["cov_nd_m2"]])
        ages_s = fixes["correction_age_s"]
        columns = (
            *(fixes[name] for name in ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m")),
            np.array(qualities),
            *(fixes[name] for name in ("satellites", "sigma_n_m", "sigma_e_m", "sigma_d_m")),
            *np.sign(covariances_m2) * np.sqrt(abs(covariances_m2)),
            np.where((fixes["solution"] > 0) & (ages_s > 0), ages_s, 0.0),
        )
        return "".join(self._line % tuple(row) for row in np.column_stack(columns).tolist()).encode()


def _columns(fixes: Table, *names: str) -> Iterator[tuple[float, ...]]:
    return zip(*(fixes[name].tolist() for name in names), strict=True)
