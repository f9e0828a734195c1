"""A journal's file, and the buffer through which kernels write to it."""

import os
from typing import BinaryIO

import numpy as np

from _navd_kernels.tables import Floats, Row
from navd._fusion.kalman.journal import BUFFER_WORDS, WORD_BYTES, mute, open_journal


class JournalFile:
    def __init__(self, journal: Row, file: BinaryIO) -> None:
        self._journal, self._descriptor = journal, file.fileno()
        self._buffer = np.zeros(BUFFER_WORDS)
        open_journal(journal, self._buffer)

    @property
    def words(self) -> int:
        return int(self._journal.cursor)

    def drain(self) -> None:
        """After a rewind, this writes over what was taken back."""
        start = min(int(self._buffer[0]), self.words)
        if self.words - start >= BUFFER_WORDS:
            raise OverflowError("the journal's buffer is full")
        data, place = self._buffer[1 : 1 + self.words - start].data.cast("B"), start * WORD_BYTES
        while data:
            written = os.pwrite(self._descriptor, data, place)
            data, place = data[written:], place + written
        self._buffer[0] = self.words

    def close(self) -> None:
        """The filter may outlive the buffer."""
        mute(self._journal)

    def read(self, start: int, end: int) -> Floats:
        """It is good until the next call."""
        words = self._buffer[: end - start]
        os.preadv(self._descriptor, [words.data], start * WORD_BYTES)
        return words

    def shorten(self, words: int) -> None:
        os.ftruncate(self._descriptor, words * WORD_BYTES)
