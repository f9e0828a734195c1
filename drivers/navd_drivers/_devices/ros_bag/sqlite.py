"""SQLite, the older container of ROS 2."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from navd_drivers._devices.ros_bag.storage import Message, Scan, named_topic


def read_sqlite(file: IO[bytes], scan: Scan) -> Iterator[Message]:
    """Raises ValueError where it cannot go on. It moves `file` along, to show how far it is."""
    path = Path(file.name).resolve()
    size_bytes, log = path.stat().st_size, path.with_name(f"{path.name}-wal")
    # A recorder that died leaves its newest messages in the log. Without one, nothing need be written.
    access = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?{access}", uri=True, check_same_thread=False)) as bag:
            bag.execute("PRAGMA writable_schema = ON")  # which also opens a file that is too short
            rows = bag.execute("SELECT id, name, type, serialization_format FROM topics")
            topics = {number: named_topic(*map(str, names)) for number, *names in rows}
            wanted = ", ".join(f"{number:d}" for number, topic in topics.items() if topic == scan.wanted)
            last = _last_id(bag)
            for number, topic, recorded_ns, data in bag.execute(
                f"SELECT id, topic_id, timestamp, CASE WHEN topic_id IN ({wanted}) THEN data END "
                "FROM messages ORDER BY id"
            ):
                if last and number % 256 == 0:
                    file.seek(size_bytes * min(max(number, 0), last) // last)
                if topic in topics and isinstance(recorded_ns, int):
                    yield Message(topics[topic], recorded_ns, data if isinstance(data, bytes) else b"")
    except sqlite3.Error as error:
        raise ValueError(f"SQLite says: {error}") from None


def _last_id(bag: sqlite3.Connection) -> int:
    """Zero if the table's end is lost."""
    try:
        return max(bag.execute("SELECT max(id) FROM messages").fetchone()[0] or 0, 0)
    except sqlite3.Error:
        return 0
