"""Charts of where things were: the track, and the sky."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from _navd_kernels.tables import Floats, Table
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._model.fixes import WORDS
from navd._report.run import Run
from navd._report.style import (
    INK,
    MUTED,
    SOLUTION_COLOURS,
    STATUS_COLOURS,
    VERDICT_COLOURS,
    WIDE_IN,
    canvas,
    legend_above,
)

_MOST_TRUTH = 3000
_LEAST_SPAN_M = 10.0
_LABEL_SIDES_DEG = (6.5, -7.0, 12.1j, -12.1j, 6.5 + 7j, 6.5 - 7j, -7.0 + 7j, -7.0 - 7j)


def ecef_m(fixes: Table) -> Floats:
    places = fixes[["lat_deg", "lon_deg", "height_m"]].tolist()
    return np.array([to_ecef(math.radians(lat), math.radians(lon), height) for lat, lon, height in places])


def track(run: Run, truth: Table | None) -> Figure:
    origin = run.fixes[:1]
    to_ned = np.array(ned_from_ecef(math.radians(origin["lat_deg"][0]), math.radians(origin["lon_deg"][0])))

    def east_north_m(fixes: Table) -> Floats:
        return np.asarray(to_ned[[1, 0]] @ (ecef_m(fixes) - ecef_m(origin)).T)

    figure = canvas(6.9 if run.has_sky else WIDE_IN, 4.3)
    axes = figure.add_subplot(xlabel="east (m)", ylabel="north (m)")
    path_m = east_north_m(run.fixes)
    key, colours = ("solution", SOLUTION_COLOURS) if run.is_corrected else ("status", STATUS_COLOURS)
    for number, word in enumerate(WORDS[key]):
        if (chosen := run.fixes[key] == number).any():
            chosen[1:] |= chosen[:-1].copy()  # reach the next fix, so that the colours join
            axes.plot(*np.where(chosen, path_m, np.nan), color=colours[word], linewidth=2.2, label=word)
    if truth is not None and run.score:
        true_m = east_north_m(truth[:: math.ceil(len(truth) / _MOST_TRUTH)])
        # Dots, since truth often has gaps.
        axes.plot(
            *true_m,
            "o",
            color="#d3dae1",
            markersize=6.5,
            markeredgewidth=0,
            zorder=1,
            label="truth",
            rasterized=True,
        )
    axes.plot(*path_m[:, 0], "o", color=INK, markerfacecolor="white", label="start")
    axes.update_datalim(np.array([[-1, -1], [1, 1]]) * _LEAST_SPAN_M / 2)
    axes.set_aspect("equal", adjustable="datalim")
    legend_above(axes)
    return figure


def sky(run: Run) -> Figure:
    figure = canvas(4.4, 4.3)
    axes = figure.add_subplot(axes_class=PolarAxes)
    assert isinstance(axes, PolarAxes)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids([0, 90, 180, 270], list("NESW"))
    axes.set_rgrids([30, 60], ["", ""])
    axes.set_ylim(0, 90)
    axes.tick_params(pad=-1)

    places: dict[str, list[tuple[float, float]]] = defaultdict(list)
    verdicts: dict[str, list[str]] = defaultdict(list)
    for view, _ in run.epochs:
        for each in view.satellites:
            if each.azimuth_deg is not None and each.elevation_deg is not None:
                places[each.name].append((math.radians(each.azimuth_deg), 90 - max(each.elevation_deg, 0)))
                verdicts[each.name].append(each.verdict if each.verdict in VERDICT_COLOURS else "not used")
    for name, trail in places.items():
        colours = [VERDICT_COLOURS[verdict] for verdict in verdicts[name]]
        azimuths_rad, zeniths_deg = zip(*trail, strict=True)
        axes.scatter(azimuths_rad, zeniths_deg, s=26, c=colours, linewidths=0, rasterized=True)
    for name, place in zip(places, _label_places(places.values()), strict=True):
        axes.text(*place, name, ha="center", va="center", fontsize=7, color=MUTED)
    for verdict, colour in VERDICT_COLOURS.items():
        axes.plot([], [], "o", color=colour, markersize=4, label=verdict)
    figure.legend(loc="outside upper center", ncols=4, handlelength=0.8, columnspacing=1.0, borderaxespad=0.1)
    return figure


def _label_places(trails: Iterable[list[tuple[float, float]]]) -> Iterator[tuple[float, float]]:
    """By the end of each trail of (azimuth_rad, zenith_deg), on a side that is clear of trails and labels."""
    # Places here are north + east j, in degrees from the zenith.
    flat = [[cmath.rect(zenith_deg, azimuth_rad) for azimuth_rad, zenith_deg in trail] for trail in trails]
    taken = [place for trail in flat for place in trail]

    def clearance(label: complex) -> float:
        gaps = np.array(taken) - label
        return min(1.0, float(np.maximum(abs(gaps.real) / 6.0, abs(gaps.imag) / 12.0).min()))

    for trail in flat:
        taken.append(max((trail[-1] + side for side in _LABEL_SIDES_DEG), key=clearance))
        yield cmath.phase(taken[-1]), abs(taken[-1])
