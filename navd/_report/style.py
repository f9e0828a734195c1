"""How the charts look, and how one becomes a picture."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, MUTED, GRID = "#1c2733", "#66727f", "#e6eaee"
# Okabe and Ito's palette, which stays distinct for the colour-blind.
BLUE, SKY, GREEN, ORANGE, RED, PURPLE = "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7"
STATUS_COLOURS = {"aligning": PURPLE, "fused": BLUE, "degraded": ORANGE, "coasting": RED, "gnss_only": GREEN}
SOLUTION_COLOURS = {"single": PURPLE, "differential": BLUE, "float": ORANGE, "fixed": GREEN}
VERDICT_COLOURS = {"used": BLUE, "deweighted": ORANGE, "rejected": RED, "not used": "#b5bec7"}
MODE_COLOURS = {"smoothed": GREEN, "forward": BLUE, "robust": BLUE, "akf": ORANGE, "kf": PURPLE}
WIDE_IN = 11.6

_SETTINGS = {
    **dict.fromkeys(("text.color", "axes.titlecolor"), INK),
    **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), MUTED),
    **dict.fromkeys(("axes.edgecolor", "grid.color", "xtick.color", "ytick.color"), GRID),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "font.size": 9,
    "lines.linewidth": 1.2,
    "svg.hashsalt": "navd",  # so that the same drive gives the same page
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def canvas(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), layout="constrained")


def legend_above(axes: Axes, reverse: bool = False) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6,
        reverse=reverse,
        borderaxespad=0.2,
        handlelength=1.4,
        columnspacing=1.2,
    )


def to_svg(figure: Figure) -> bytes:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return svg.getvalue()
