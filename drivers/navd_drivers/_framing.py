"""Incremental decoding of frames that have a sync pattern, a length and a checksum."""

import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from navd_drivers._records import Counts, Record


class FramedDecoder(ABC):
    SYNC: ClassVar[bytes]
    HEAD_BYTES: ClassVar[int]

    def __init__(self) -> None:
        self.counts = Counts()
        self._unread = b""
        self._searching = False  # for the first good frame after a bad one

    @abstractmethod
    def _frame_bytes(self, head: bytes) -> int | None:
        """The whole frame's length, or None if no frame starts like this."""

    @abstractmethod
    def _is_intact(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _read(self, frame: bytes) -> list[Record]:
        """May raise ValueError or struct.error, which counts the frame as damaged."""

    def feed(self, data: bytes) -> list[Record]:
        return self._decode(self._unread + data, final=False)

    def flush(self) -> list[Record]:
        return self._decode(self._unread, final=True)

    def _decode(self, stream: bytes, final: bool) -> list[Record]:
        records: list[Record] = []
        at = 0
        while (start := stream.find(self.SYNC[0], at)) >= 0:
            self.counts.skipped_bytes += start - at
            at = start
            head = stream[at : at + self.HEAD_BYTES]
            size = self._frame_bytes(head) if len(head) == self.HEAD_BYTES else self.HEAD_BYTES
            if size is not None and at + size > len(stream) and not final:
                self._unread = stream[at:]
                return records
            if size is None or at + size > len(stream) or not self._is_intact(stream[at : at + size]):
                # A damaged frame's own bytes may look like further heads, which are not further losses.
                if head.startswith(self.SYNC) and size is not None and not self._searching:
                    self.counts.damaged += 1
                    self._searching = True
                self.counts.skipped_bytes += 1
                at += 1  # not by the length, which may be the damaged part
                continue
            self.counts.frames += 1
            self._searching = False
            try:
                records += self._read(stream[at : at + size])
            except (ValueError, struct.error):
                self.counts.damaged += 1
            at += size
        self.counts.skipped_bytes += len(stream) - at
        self._unread = b""
        return records
