"""Incremental decoding of frames that have a sync pattern, a length and a checksum."""

import re
import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from navd_drivers._records import Counts, Record


class FramedDecoder(ABC):
    SYNCS: ClassVar[tuple[bytes, ...]]
    HEAD_BYTES: ClassVar[int]
    DAMAGE = (ValueError, struct.error)

    def __init__(self) -> None:
        self.counts = Counts()
        self._find_start = re.compile(b"|".join(re.escape(sync[:1]) for sync in self.SYNCS)).search
        self._unread = b""
        self._searching = False  # for the first good frame after a bad one

    @abstractmethod
    def frame_bytes(self, head: bytes) -> int | None:
        """The whole frame's length, or None if no frame starts like this."""

    @abstractmethod
    def is_intact(self, frame: bytes) -> bool: ...

    @abstractmethod
    def read(self, frame: bytes) -> list[Record]:
        """May raise ValueError or struct.error, which counts the frame as damaged."""

    def frame_bytes_at(self, stream: bytes, at: int, final: bool) -> int | None:
        """The same, for a decoder to override if some of its frames do not state their length.

        A length that runs past the end of `stream` means that more must come first. If `final`, none will.
        """
        head = stream[at : at + self.HEAD_BYTES]
        return self.frame_bytes(head) if len(head) == self.HEAD_BYTES else self.HEAD_BYTES

    def feed(self, data: bytes) -> list[Record]:
        return self._decode(self._unread + data, final=False)

    def flush(self) -> list[Record]:
        return self._decode(self._unread, final=True)

    def _decode(self, stream: bytes, final: bool) -> list[Record]:
        records: list[Record] = []
        at = 0
        while found := self._find_start(stream, at):
            self.counts.skipped_bytes += found.start() - at
            at = found.start()
            size = self.frame_bytes_at(stream, at, final)
            if size is not None and at + size > len(stream) and not final:
                self._unread = stream[at:]
                return records
            if size is None or at + size > len(stream) or not self.is_intact(stream[at : at + size]):
                # A damaged frame's own bytes may look like further heads, which are not further losses.
                if stream.startswith(self.SYNCS, at) and size is not None and not self._searching:
                    self.counts.damaged += 1
                    self._searching = True
                self.counts.skipped_bytes += 1
                at += 1  # not by the length, which may be the damaged part
                continue
            self.counts.frames += 1
            self._searching = False
            try:
                records += self.read(stream[at : at + size])
            except self.DAMAGE:
                self.counts.damaged += 1
            at += size
        self.counts.skipped_bytes += len(stream) - at
        self._unread = b""
        return records
