"""The report's HTML. All text goes through `_tag`, which escapes it, and charts are embedded pictures."""

import base64
import html
import math
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure

from _navd_kernels.tables import Table
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import FIXED, FUSED
from navd._replay.progress import Input, Span
from navd._report import maps, series
from navd._report.run import Run
from navd._report.style import styled, to_svg

# The page needs nothing from outside itself, and this holds it to that.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SCORES = {
    "h_rms": ("Horizontal RMS", "{:.{digits}f} m"),
    "h_p95": ("95% within", "{:.{digits}f} m"),
    "h_max": ("Worst", "{:.{digits}f} m"),
    "rms_3d": ("3D RMS", "{:.{digits}f} m"),
    "yaw_rms_deg": ("Heading RMS", "{:.2f}°"),
    "error_over_sigma": ("Error over σ", "{:.2f}"),
    "within_hpl": ("Inside the bound", "{:.1%}"),
    "available": ("Available", "{:.1%}"),
}


class _Markup(str):
    """HTML that this module made."""


def render(title: str, runs: Sequence[Run], truth: Table | None, inputs: Sequence[Input]) -> bytes:
    """The page describes the first run, and compares it with the others."""
    run = runs[0]
    span = Span(len(run.fixes), *gps_seconds(run.fixes[[0, -1]]))
    head = _tag(
        "head",
        _Markup(f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        _Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        _tag("title", title),
        _tag("style", _Markup(files("navd._report").joinpath("page.css").read_text(encoding="utf-8"))),
    )
    subtitle = f"navd report · {span} GPS time · {run.mode} filter"
    header = _tag("header", _tag("div", _tag("h1", title), _tag("p", subtitle)))
    with styled():
        main = _tag("main", _headlines(run), *_warnings(run), *_charts(runs, truth), _sources(run, inputs))
    # A file's name need not be valid UTF-8.
    return f"<!doctype html>\n{_tag('html', head, _tag('body', header, main), lang='en')}".encode(
        errors="replace"
    )


def _headlines(run: Run) -> _Markup:
    gps_s, fixes = gps_seconds(run.fixes), run.fixes
    minutes, seconds = divmod(round(gps_s[-1] - gps_s[0]), 60)
    speed_mps = np.hypot(fixes["vn_mps"], fixes["ve_mps"])[1:]
    steps_m = np.linalg.norm(np.diff(maps.ecef_m(fixes), axis=0), axis=1)
    distance_m = np.where(np.isfinite(speed_mps), speed_mps * np.diff(gps_s), steps_m).sum()
    figures = _figures(run)
    shown = ("Horizontal RMS", "95% within", "Inside the bound") if run.score else ("Fused",)
    fixed = ("Fixed",) if run.is_corrected else ()
    tiles = {
        "Duration": f"{minutes}:{seconds:02d}" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min",
        "Distance": f"{distance_m / 1000:.2f} km",
        **{name: figures[name] for name in (*shown, *fixed, "Median bound")},
    }
    return _tag("dl", *(_tag("div", _tag("dt", name), _tag("dd", value)) for name, value in tiles.items()))


def _figures(run: Run) -> dict[str, str]:
    score, digits = run.score, 3 if run.is_corrected else 2
    return {
        **{
            name: _number(form, getattr(score, field), digits)
            for field, (name, form) in _SCORES.items()
            if score
        },
        "Median bound": f"{score.hpl_p50 if score else np.median(run.fixes['hpl_m']):.{digits - 1}f} m",
        "Fused": f"{run.status_shares[FUSED]:.1%}",
        **({"Fixed": f"{run.solution_shares[FIXED]:.1%}"} if run.is_corrected else {}),
    }


def _warnings(run: Run) -> Iterator[_Markup]:
    if run.warnings:
        items = (_tag("li", warning) for warning in run.warnings)
        yield _tag("section", _tag("h2", "Warnings"), _tag("ul", *items), class_="warnings")


def _charts(runs: Sequence[Run], truth: Table | None) -> Iterator[_Markup]:
    run = runs[0]
    note = f"The antenna, by the {'solution' if run.is_corrected else 'status'} of each fix."
    yield _card("Track", note, maps.track(run, truth), class_="beside")
    if run.has_sky:
        note = "Each satellite's path, by verdict. Rings are 30° apart."
        yield _card("Sky", note, maps.sky(run), class_="beside")
    if run.score:
        title, note = "Error and bound", "Against truth. The error should stay inside the shaded bound."
    else:
        title, note = (
            "Bound",
            "The filter's own view of its error. With --truth, the real error is shown too.",
        )
    yield _card(title, note, series.error_and_bound(run))
    if run.is_corrected:
        note = "What each fix took from the base station, and how old that was."
        note = note if run.has_sky else "The receiver's own, for as long as navd's position was that good."
        yield _card("Solution", note, series.solutions(run))
    if run.has_sky:
        note = "PDOP is the geometry alone; lower is better."
        yield _card("Satellites and PDOP", note, series.satellites(run))
        note = "Each range's variance over its nominal one; darkest if rejected, as reflections are."
        yield _card("Adaptive factors", note, series.adaptive_factors(run))
    if any(status.gyro_bias_deg_hr for _, status in run.epochs):
        yield _card("IMU biases", "As the filter learned them. They should settle.", series.biases(run))
    if len(runs) > 1:
        figures = {each.mode: _figures(each) for each in runs}
        names = list(figures[run.mode])
        rows = ([mode, *(values.get(name, "–") for name in names)] for mode, values in figures.items())
        table = _table(["Mode", *names], rows, class_="figures")
        yield _card("Modes side by side", "The same input through each filter.", series.modes(runs), table)


def _sources(run: Run, inputs: Sequence[Input]) -> _Markup:
    status = run.last_status
    learned = {
        "Time source": status.time_source,
        "Clock model": status.oscillator.upper(),
        "Mounting pitch": _number("{:.2f}°", status.mounting_pitch_deg),
        "Mounting yaw": _number("{:.2f}°", status.mounting_yaw_deg),
        "Odometer scale": _number("{:.4f}", status.odometer_scale),
    }
    listed = ([each.path.name, each.format.description, f"{each.size_bytes / 1e6:.2f} MB"] for each in inputs)
    return _tag(
        "section",
        _tag("h2", "Rig and input"),
        _tag("p", "The rig as the filter knew it at the end."),
        _table(learned, [learned.values()]),
        _table(["File", "Content", "Size"], listed),
        *(_tag("p", f"The source {line}.") for line in run.aids),
    )


def _card(title: str, note: str, figure: Figure, *before: _Markup, **attributes: str) -> _Markup:
    source = f"data:image/svg+xml;base64,{base64.b64encode(to_svg(figure)).decode()}"
    picture = _Markup(f'<img alt="{html.escape(title)}" src="{source}">')
    return _tag("section", _tag("h2", title), _tag("p", note), *before, picture, **attributes)


def _table(names: Iterable[str], rows: Iterable[Iterable[str]], **attributes: str) -> _Markup:
    head = _tag("tr", *(_tag("th", name) for name in names))
    body = (_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows)
    return _tag("div", _tag("table", head, *body, **attributes), class_="scroll")


def _number(form: str, value: float | None, digits: int = 2) -> str:
    return "–" if value is None or math.isnan(value) else form.format(value, digits=digits)


def _tag(name: str, *children: str, **attributes: str) -> _Markup:
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    content = "".join(child if isinstance(child, _Markup) else html.escape(child) for child in children)
    return _Markup(f"<{name}{pairs}>{content}</{name}>\n")
