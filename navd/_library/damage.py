"""Noticing that a caller's bytes are not whole. The daemon reads its ports itself, and loses none."""

from navd._model.sources import SOURCES, Port
from navd_drivers._records import Counts

_UNFRAMED_BYTES = 2 * 1029  # two of RTCM's longest frames, between which one must begin and end


class DamageWatch:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._excused: int | None = None  # damaged frames, once a whole one has come

    def check(self, counts: Counts) -> str | None:
        """A warning, if frames have been lost since the last call."""
        if not counts.frames:
            # A receiver that gives no frame at all has a warning of its own.
            is_cut = self._port is Port.CORRECTIONS and counts.skipped_bytes > _UNFRAMED_BYTES
            cause = "The base station's bytes hold no whole frame of RTCM 3"
            return self._advise(cause) if is_cut and counts.damaged else None
        # A stream that is joined in mid-frame may seem to begin with a damaged one.
        excused, self._excused = 1 if self._excused is None else self._excused, counts.damaged
        if counts.damaged <= excused:
            return None
        return self._advise(f"Frames from the {SOURCES[self._port].noun} are cut or damaged, and left out")

    def _advise(self, cause: str) -> str:
        return (
            f"{cause}. Give add_{self._port.name.lower()} every byte once, in order and unchanged. "
            "Check that nothing on the way cuts or pads a message to a fixed size."
        )
