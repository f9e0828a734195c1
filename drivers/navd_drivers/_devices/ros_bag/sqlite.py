"""SQLite, the older container of ROS 2."""

import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from navd_drivers._devices.ros_bag.storage import Message, Scan, named_topic

_SHORTEST_ROW_BYTES = 64  # of a message that navd uses


def read_sqlite(file: IO[bytes], scan: Scan) -> Iterator[Message]:
    """Raises EOFError where the bag is cut, and ValueError where it cannot go on."""
    path = Path(file.name).resolve()
    log = path.with_name(f"{path.name}-wal")
    # A recorder that died leaves its newest messages in the log. Without one, nothing need be written.
    access = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?{access}", uri=True, check_same_thread=False)) as bag:
            bag.execute("PRAGMA writable_schema = ON")  # which also opens a file that is too short
            size_bytes, (page_bytes,) = path.stat().st_size, bag.execute("PRAGMA page_size").fetchone()
            # SQLite fills a page that is cut with zeros, and says nothing. So its rows are unsafe.
            unsafe_rows = page_bytes // _SHORTEST_ROW_BYTES if size_bytes % page_bytes else 0
            held: deque[Message] = deque()
            for count, (message, share) in enumerate(_messages(bag, scan)):
                if count % 256 == 0:
                    file.seek(int(share * size_bytes))  # which shows the progress
                held.append(message)
                if len(held) > unsafe_rows:
                    yield held.popleft()
            if unsafe_rows:
                raise EOFError
    except sqlite3.Error as error:
        raise ValueError(f"SQLite says: {error}") from None


def _messages(bag: sqlite3.Connection, scan: Scan) -> Iterator[tuple[Message, float]]:
    """Each, and the share of the table that has been read."""
    rows = bag.execute("SELECT id, name, type, serialization_format FROM topics")
    topics = {number: named_topic(*map(str, names)) for number, *names in rows}
    wanted = [number for number, topic in topics.items() if topic == scan.wanted]
    try:
        last = bag.execute("SELECT max(id) FROM messages").fetchone()[0]
    except sqlite3.Error:  # the table's end is lost
        last = None
    data_if_wanted = f"CASE WHEN topic_id IN ({','.join('?' * len(wanted))}) THEN CAST(data AS BLOB) END"
    query = f"SELECT id, topic_id, timestamp, {data_if_wanted} FROM messages ORDER BY id"
    for number, topic, recorded_ns, data in bag.execute(query, wanted):
        if topic in topics and isinstance(recorded_ns, int):
            yield Message(topics[topic], recorded_ns, data or b""), number / last if last else 0.0
