"""What `BAG[:TOPIC]` stands for on the disk. It needs no library, since every input passes through here."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from navd_drivers._reading.text import read_head

METADATA = "metadata.yaml"

_STORAGE_NAME = re.compile(r"\.(db3|mcap)(\.zstd)?$")
_STARTS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3\0")
_REP_103_AXES = "flu"


def is_bag(path: Path) -> bool:
    bag, _ = split_topic(path)
    if bag.is_dir():
        return bool(storage_files(bag)) or (bag / METADATA).is_file()
    if not bag.is_file():
        return False
    is_packed = bag.suffix == ".zstd" and _STORAGE_NAME.search(bag.name)  # only the extra can look inside
    return bool(is_packed) or read_head(bag, max(map(len, _STARTS))).startswith(_STARTS)


def usual_axes(imu_paths: Sequence[Path]) -> str | None:
    """Those that an IMU has unless `imu.axes` is set, if they are not navd's own."""
    return _REP_103_AXES if imu_paths and is_bag(imu_paths[0]) else None


def files_of(path: Path) -> list[Path]:
    """All that an input is stored in, whether or not it is a bag."""
    stored, _ = split_topic(path)
    files = [each for file in storage_files(stored) for each in (file, Path(f"{file}-wal"))]
    return [each for each in (*files, stored / METADATA) if os.path.isfile(each)]


def size_bytes(path: Path) -> int:
    return sum(each.stat().st_size for each in storage_files(split_topic(path)[0]))


def is_same_input(path: Path, other: Path) -> bool:
    (stored, topic), (other_stored, other_topic) = split_topic(path), split_topic(other)
    pairs = ((one, two) for one in storage_files(stored) for two in storage_files(other_stored))
    return topic == other_topic and any(one.samefile(two) for one, two in pairs)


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
