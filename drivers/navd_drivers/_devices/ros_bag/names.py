"""What `BAG[:TOPIC]` stands for on the disk. It needs no library, since every input passes through here."""

import os
import re
from pathlib import Path

METADATA = "metadata.yaml"

_STORAGE_NAME = re.compile(r"\.(db3|mcap)(\.zstd)?$")


def split_topic(path: Path) -> tuple[Path, str | None]:
    """A name that exists is taken whole, whatever colons it has. A topic's own name has none."""
    bag, _, topic = str(path).rpartition(":")
    if not os.path.exists(path) and bag and os.path.exists(bag):
        return Path(bag), topic or None
    return path, None


def storage_files(bag: Path) -> list[Path]:
    """In order. A ROS 2 bag is a folder of numbered files, which has no metadata if its recorder died."""
    if not bag.is_dir():
        return [bag]
    files = [path for path in bag.iterdir() if _STORAGE_NAME.search(path.name) and path.is_file()]
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name))
