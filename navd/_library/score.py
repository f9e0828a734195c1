"""`navd.score`: the report's figures, for any fixes."""

import os
from collections.abc import Iterable
from dataclasses import asdict

from _navd_kernels.tables import Table
from navd._evaluation.accuracy import REACH_S, SAME_S, SETTLE_S, scored_errors, summarise, survey_figures
from navd._evaluation.fix_file import read_fixes, take_fixes
from navd._library.arguments import to_path
from navd._library.errors import Error, as_error


def score(fixes: object, truth: object, *, windows: Iterable[tuple[float, float]] = ()) -> dict[str, float]:
    """How near `fixes` are to `truth`. Each is a CSV file, a structured array or a DataFrame.

    `windows` keeps to the truth in these spans, each a GPS second of week and a length in seconds.
    Distances are in metres, and a figure that nothing supports is NaN. Raises Error if nothing can be scored.
    """
    try:
        spans = [(float(start_s), float(length_s)) for start_s, length_s in windows]
    except (TypeError, ValueError):
        raise Error("windows takes pairs of a second of week and a length, such as [(345600, 60)].") from None
    with as_error():
        rows = scored_errors(_to_fixes("fixes", fixes), _to_fixes("truth", truth), spans)
    if not (found := summarise(rows)).available:
        raise Error(
            f"the fixes cover none of the truth after its first {SETTLE_S:g} s, in any windows. "
            f"Both need GPS time, and a true row needs fixes within {REACH_S:g} s on both sides, "
            f"or one within {SAME_S:g} s."
        )
    return asdict(found) | survey_figures(rows)


def _to_fixes(name: str, value: object) -> Table:
    return (
        read_fixes(to_path(name, value)) if isinstance(value, str | os.PathLike) else take_fixes(name, value)
    )
