"""The report's page: which figures and charts it has, and in what order."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

import numpy as np

from _navd_kernels.tables import Table
from navd import __version__
from navd._diagnosis.calibration import Calibration
from navd._evaluation.accuracy import gps_seconds, summarise
from navd._model.fixes import FIXED, FUSED
from navd._replay.progress import Span
from navd._report import maps, residuals, series, tables
from navd._report.markup import Markup, card, number, section, table, tag, with_code
from navd._report.run import Run
from navd._report.style import styled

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


def render(title: str, runs: Sequence[Run], truth: Table | None, calibration: Calibration | None) -> bytes:
    """The page describes the first run, and compares it with the others."""
    run = runs[0]
    span = Span(len(run.fixes), *gps_seconds(run.fixes[[0, -1]]))
    head = tag(
        "head",
        Markup(f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Markup(files("navd._report").joinpath("page.css").read_text(encoding="utf-8"))),
    )
    method = f"{run.last_status.mode} filter{', smoothed' if run.forward else ''}"
    subtitle = f"navd report · {span} GPS time · {method} · version {__version__}"
    header = tag("header", tag("div", tag("h1", title), tag("p", subtitle)))
    with styled():
        cards = *_of_the_track(run, truth), *_of_the_measurements(run), *_side_by_side(runs)
    rig = *([tables.calibration(calibration)] if calibration else []), tables.rig_and_input(run)
    main = tag("main", _headlines(run), *_warnings(run), *cards, *rig)
    # A file's name need not be valid UTF-8.
    return f"<!doctype html>\n{tag('html', head, tag('body', header, main), lang='en')}".encode(
        errors="replace"
    )


def _headlines(run: Run) -> Markup:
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
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in tiles.items()))


def _figures(run: Run) -> dict[str, str]:
    score, digits = run.score, 3 if run.is_corrected else 2
    return {
        **{
            name: number(form, getattr(score, field), digits)
            for field, (name, form) in _SCORES.items()
            if score
        },
        "Median bound": f"{score.hpl_p50 if score else np.median(run.fixes['hpl_m']):.{digits - 1}f} m",
        "Fused": f"{run.status_shares[FUSED]:.1%}",
        **({"Fixed": f"{run.solution_shares[FIXED]:.1%}"} if run.is_corrected else {}),
    }


def _warnings(run: Run) -> Iterator[Markup]:
    if run.warnings:
        items = (tag("li", *with_code(warning)) for warning in run.warnings)
        yield tag("section", tag("h2", "Warnings"), tag("ul", *items), class_="warnings")


def _of_the_track(run: Run, truth: Table | None) -> Iterator[Markup]:
    note = f"The antenna, by the {'solution' if run.is_corrected else 'status'} of each fix."
    yield card("Track", note, maps.track(run, truth), class_="beside" * run.has_sky)
    if run.has_sky:
        note = "Each satellite's path, by verdict. Rings are 30° apart."
        yield card("Sky", note, maps.sky(run), class_="beside")
    if run.score:
        title, note = "Error and bound", "Against truth. The error should stay inside the shaded bound."
    else:
        title, note = (
            "Bound",
            "The filter's own view of its error. With --truth, the real error is shown too.",
        )
    yield card(title, note, series.error_and_bound(run))
    if run.forward and run.differences is not None:
        note = "The forward filter knows only the past. Its distance from the smoothed track should be "
        note += "within its bound."
        if (gap := summarise(run.differences)).available:
            note += f" Horizontally it is {gap.h_rms:.3f} m RMS, and {gap.h_max:.3f} m at most."
        figure = series.forward_and_smoothed(run, run.forward, run.differences)
        yield card("Forward and smoothed", note, figure, _compared([run.forward, run], ""))
    if run.has_heading:
        note = "The filter's own view." + " The faint lines are the forward filter's." * bool(run.forward)
        yield card("Attitude σ", note, series.attitude_sigmas(run))
    if run.is_corrected:
        note = "What each fix took from the base station, how old that was, and how far away."
        note = note if run.has_sky else "The receiver's own, for as long as navd's position was that good."
        yield card("Solution", note, series.solutions(run))
    yield tables.base_and_datum(run)


def _of_the_measurements(run: Run) -> Iterator[Markup]:
    note = (
        "Each measurement less its prediction. The figures are of those that were used, which a speed at a "
    )
    note += "standstill is not. RMS over σ should be about 1, or less."
    if signals := run.residuals.by_signal():
        yield card(
            "Residuals", f"{note} The bars are RMS.", residuals.by_satellite(signals), tables.residuals(run)
        )
    elif run.residuals.by_kind():
        yield section("Residuals", note, tables.residuals(run))
    if run.has_sky:
        note = "PDOP is the geometry alone; lower is better."
        yield card("Satellites and PDOP", note, series.satellites(run))
        note = "Each range's variance over its nominal one; darkest if rejected, as reflections are."
        yield card("Adaptive factors", note, series.adaptive_factors(run))
    if any(status.gyro_bias_deg_hr for _, status in run.epochs):
        yield card(
            "IMU biases", "As the forward filter learned them. They should settle.", series.biases(run)
        )


def _side_by_side(runs: Sequence[Run]) -> Iterator[Markup]:
    if len(runs) > 1:
        runs = [runs[0], *filter(None, [runs[0].forward]), *runs[1:]]
        note = "The same input through each filter."
        yield card("Modes side by side", note, series.modes(runs), _compared(runs, "Mode"))


def _compared(runs: Sequence[Run], heading: str) -> Markup:
    figures = {each.name: _figures(each) for each in runs}
    names = list(figures[runs[0].name])
    rows = ([run, *(values.get(name, "–") for name in names)] for run, values in figures.items())
    return table([heading, *names], rows, class_="figures")
