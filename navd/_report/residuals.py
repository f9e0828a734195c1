"""The residuals of a whole drive, summed for each signal and each aiding source, and their chart."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from _navd_kernels.tables import Floats, Table
from navd._report import style
from navd._report.style import WIDE_IN, canvas

_KEYS = ["source", "kind", "satellite", "band"]
_PANELS = {  # by source and kind: the axis's label, and its unit in m or m/s
    ("gnss", "range"): ("range (m)", 1.0),
    ("gnss", "rate"): ("range rate (m/s)", 1.0),
    ("gnss", "phase"): ("phase step (mm)", 1e-3),
    ("corrections", "phase"): ("phase with base (mm)", 1e-3),
}
_BAND_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.INK)


class Tally(NamedTuple):
    """All but `offered` are of the innovations that were used."""

    source: str
    kind: str
    satellite: str
    band: str
    offered: float
    used: float
    total: float
    squares: float
    squares_over_sigma: float

    @property
    def mean(self) -> float:
        return self.total / self.used if self.used else math.nan

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / self.used) if self.used else math.nan

    @property
    def rms_over_sigma(self) -> float:
        return math.sqrt(self.squares_over_sigma / self.used) if self.used else math.nan


class Tallies:
    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, str, str], Floats] = {}

    def add(self, residuals: Table) -> None:
        used = residuals["used"] & (residuals["sigma"] > 0.0) & np.isfinite(residuals["innovation"])
        innovations = np.where(used, residuals["innovation"], 0.0)
        ratios = innovations / np.where(used, residuals["sigma"], 1.0)
        numbers: dict[tuple[str, str, str, str], int] = {}
        groups = [numbers.setdefault(key, len(numbers)) for key in residuals[_KEYS].tolist()]
        terms = (np.ones(len(used)), used, innovations, innovations**2, ratios**2)
        for key, sums in zip(
            numbers, np.transpose([np.bincount(groups, each) for each in terms]), strict=True
        ):
            self._sums[key] = self._sums.get(key, 0.0) + sums

    def by_signal(self) -> list[Tally]:
        return [Tally(*key, *sums.tolist()) for key, sums in self._sums.items() if key[2]]

    def by_kind(self) -> list[Tally]:
        """With each kind's satellites and bands together."""
        kinds: dict[tuple[str, str], Floats] = {}
        for key, sums in self._sums.items():
            kinds[key[:2]] = kinds.get(key[:2], 0.0) + sums
        keys = [*(key for key in _PANELS if key in kinds), *(key for key in kinds if key not in _PANELS)]
        return [Tally(*key, "", "", *kinds[key].tolist()) for key in keys]


def unit_of(kind: str) -> str:
    if kind in ("heading", "turn"):
        return "rad" if kind == "heading" else "rad/s"
    return "m" if kind in ("range", "phase", "north", "east", "down") else "m/s"


def by_satellite(signals: Sequence[Tally]) -> Figure:
    panels = {
        label: {each: each.rms / unit for each in signals if each[:2] == key and each.used}
        for key, (label, unit) in _PANELS.items()
    }
    panels["ranges refused (%)"] = {
        each: 100.0 * (1.0 - each.used / each.offered) for each in signals if each.kind == "range"
    }
    panels = {label: heights for label, heights in panels.items() if any(heights.values())} or {"": {}}
    names, bands = sorted({each.satellite for each in signals}), sorted({each.band for each in signals})
    own_bands = {name: sorted({each.band for each in signals if each.satellite == name}) for name in names}
    colours = dict(zip(bands, cycle(_BAND_COLOURS)))
    width = min(0.02 * len(names), 0.8 / max(map(len, own_bands.values())))

    def place(tally: Tally) -> float:
        own = own_bands[tally.satellite]
        return names.index(tally.satellite) + width * (own.index(tally.band) - (len(own) - 1) / 2)

    figure = canvas(WIDE_IN, 0.3 + 1.3 * len(panels))
    for axes, (label, heights) in zip(
        figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True
    ):
        paint = [colours[each.band] for each in heights]
        axes.bar([place(each) for each in heights], list(heights.values()), width, color=paint)
        axes.set_title(label, loc="left", fontsize=9, pad=3)
        axes.set_xticks(range(len(names)), names, fontsize=7.5, rotation=90 * (len(names) > 36))
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.grid(False, axis="x")
    keys = [Patch(color=colour, label=band) for band, colour in colours.items()]
    figure.legend(
        handles=keys, loc="outside upper right", ncols=len(keys), handlelength=0.8, borderaxespad=0.1
    )
    return figure
