"""Passing on why a decoder refuses its input, for those decoders that can say."""

from navd._engine.sensors import Line
from navd._model.sources import Source
from navd._model.warnings import Warnings
from navd_drivers._records import Decoder


class Refusals:
    def __init__(self, source: Source, decoder: Decoder, line: Line) -> None:
        self._source, self._decoder, self._line = source, decoder, line
        self._reviewed: tuple[str | None, int] = None, 0
        self._withheld = self._frames = 0

    def review(self, warnings: Warnings) -> None:
        """A decoder keeps its latest problem for ever, so only its counts show that it still has it."""
        source, counts = self._source, self._decoder.counts
        problem: str | None = getattr(self._decoder, "problem", None)
        withholds_all = counts.withheld > self._withheld and self._line.is_silent(warnings.now_s)
        # What a device sends in place of its data is not damaged, and is withheld by nobody.
        gives_nothing = counts.frames > self._frames and not self._line.record_count and not source.is_aid
        if failure := getattr(self._decoder, "failure", None):
            warnings.condition("driver_failed", f"{source.title}: {failure}", source.name)
        if problem and ((problem, counts.damaged) != self._reviewed or withholds_all or gives_nothing):
            code = "aid_damaged" if source.is_aid else "input_damaged"
            warnings.event(code, f"{source.title}: {problem}", source.name)
        self._reviewed, self._withheld = (problem, counts.damaged), counts.withheld
        self._frames = counts.frames
