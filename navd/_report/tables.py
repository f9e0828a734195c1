"""The report's tables: the base, the residuals, the calibration and the input."""

import math
from collections.abc import Iterator

from navd._diagnosis.calibration import Calibration
from navd._evaluation.accuracy import gps_seconds
from navd._frames.earth import to_geodetic
from navd._model.fixes import SINGLE
from navd._report.bases import distances_m, in_use
from navd._report.maps import ecef_m
from navd._report.markup import Markup, number, section, table, tag
from navd._report.residuals import unit_of
from navd._report.run import Run
from navd_drivers._records.gpstime import to_calendar

_MOST_STATIONS = 12
_MEASUREMENTS = {
    ("gnss", "range"): "ranges",
    ("gnss", "rate"): "range rates",
    ("gnss", "phase"): "phase steps between epochs",
    ("corrections", "phase"): "phases with the base",
}


def base_and_datum(run: Run) -> Markup:
    if not run.stations:
        note = (
            "No base station was used, so positions are in WGS 84, the frame of the broadcast orbits."
            if run.has_sky
            else "Positions are in the datum of the receiver's own fixes, which with RTK is its base's."
        )
        return section("Datum", f"{note} None was shifted.")
    note = "Positions are in the datum of the base's position, and share any error in it. None was shifted."
    if single := run.solution_shares[SINGLE]:
        note += f" The {single:.1%} that are single took nothing from the base, and may be in WGS 84."
    if len(run.stations) > _MOST_STATIONS:
        note += f" These are the first {_MOST_STATIONS} of {len(run.stations)} positions of the base."
    stations = list(_stations(run))
    return section("Base and datum", note, table(stations[0], (each.values() for each in stations)))


def _stations(run: Run) -> Iterator[dict[str, str]]:
    gps_s = gps_seconds(run.fixes)
    used, kilometres = in_use(run.stations, gps_s), distances_m(run.stations, gps_s, ecef_m(run.fixes)) / 1000
    for index, station in enumerate(run.stations[:_MOST_STATIONS]):
        (lat_rad, lon_rad, height_m), own_km = to_geodetic(station.ecef_m), kilometres[used == index]
        place = {
            "Latitude, longitude, ellipsoidal height": (
                f"{math.degrees(lat_rad):.9f}°\n{math.degrees(lon_rad):.9f}°\n{height_m:.3f} m"
            ),
            "ECEF x, y, z": "\n".join(f"{each_m:.3f} m" for each_m in station.ecef_m),
        }
        yield {
            "From": f"{to_calendar(station.first_gps_s):%H:%M:%S}",
            "Station": "–" if station.number is None else str(station.number),
            **(place if run.forward else {}),  # a plain report can be mailed without telling where it was
            "Position taken from": station.origin,
            "navd's check": "found it misplaced" if station.is_doubted else "found no gross error",
            "Distance": f"{own_km.min():.2f} to {own_km.max():.2f} km" if len(own_km) else "–",
        }


def residuals(run: Run) -> Markup:
    rows = (
        [
            _MEASUREMENTS.get(each[:2], f"{each.source}: {each.kind.replace('_', ' ')}"),
            f"{each.offered:.0f}",
            f"{each.used / each.offered:.1%}",
            *(number(f"{{:z.4f}} {unit_of(each.kind)}", value) for value in (each.mean, each.rms)),
            number("{:.2f}", each.rms_over_sigma),
        ]
        for each in run.residuals.by_kind()
    )
    return table(["Measurement", "Count", "Used", "Mean", "RMS", "RMS over σ"], rows, class_="figures")


def calibration(found: Calibration) -> Markup:
    rows = (
        [
            f"{each.section}.{each.key}",
            each.configured_text,
            each.value_text if each.is_shown else "–",
            each.sigma_text or "–",
            each.remark.replace("`", ""),
        ]
        for each in found.settings
    )
    note = "What navd calibrate finds on this drive. The track above began from the configured values."
    return section(
        "Calibration", note, table(["Key", "Configured", "Found", "σ", "Remark"], rows, class_="keys")
    )


def rig_and_input(run: Run) -> Markup:
    status = run.last_status
    learned = {
        "Time source": status.time_source,
        "Clock model": status.oscillator.upper(),
        "Mounting pitch": number("{:.2f}°", status.mounting_pitch_deg),
        "Mounting yaw": number("{:.2f}°", status.mounting_yaw_deg),
        "Odometer scale": number("{:.4f}", status.odometer_scale),
    }
    files = (
        [each.path.name, each.format.description, f"{each.size_bytes / 1e6:.2f} MB"] for each in run.inputs
    )
    return section(
        "Rig and input",
        "The rig as the filter knew it at the end.",
        table(learned, [learned.values()]),
        table(["File", "Content", "Size"], files),
        *(tag("p", f"The source {line}.") for line in run.aids),
    )
