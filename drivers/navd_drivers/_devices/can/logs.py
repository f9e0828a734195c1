"""Files of CAN frames. Any but candump's are read by python-can, and turned into its lines."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from navd_drivers._devices.can.frames import EXTRA_CURE, LINE, Frame
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, as_utf8, decode, read_chunks, read_head
from navd_drivers._writing import temporary_file

_HEAD_BYTES = 4096
_BINARY_READER = "BLFReader"
_READERS = {
    _BINARY_READER: r"\ALOGG",
    "ASCReader": r"^base +(hex|dec) +timestamps",
    "TRCReader": r"^;\$FILEVERSION=",
    "CSVReader": r"\Atimestamp,arbitration_id,",
}


def is_can_log(text: str) -> bool:
    return bool(_reader_name(text) or LINE.search(text, 0, _HEAD_BYTES))


def read_lines(path: Path, log: ReadLog) -> Iterator[bytes]:
    """The log, in chunks of candump's lines."""
    name, chunks = _reader_name(decode(read_head(path, _HEAD_BYTES))), read_chunks(path, log)
    if name is None:
        yield from as_utf8(chunks)
        return
    try:
        import can
    except ImportError:
        raise UserError(f"{path} is a CAN log that only python-can reads. {EXTRA_CURE}") from None
    with temporary_file() as spool:
        spool.writelines(chunks if name == _BINARY_READER else as_utf8(chunks))
        spool.seek(0)
        file = spool if name == _BINARY_READER else io.TextIOWrapper(spool, "utf-8-sig", "replace")
        try:
            for message in getattr(can, name)(file):
                if not message.is_error_frame:
                    bus = f"can{can.util.channel2int(message.channel) or 0}"
                    frame = Frame(message.arbitration_id, bytes(message.data), message.is_extended_id, bus)
                    yield frame.line(message.timestamp)
        except Exception as error:  # its readers let through whatever their parsing raises
            log.warn(f"{path}: the log is damaged ({error!r:.100}). What comes before the damage was read.")


def _reader_name(text: str) -> str | None:
    return next(
        (name for name, mark in _READERS.items() if re.search(mark, text[:_HEAD_BYTES], re.MULTILINE)), None
    )
