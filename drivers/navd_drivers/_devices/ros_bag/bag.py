"""A bag's topics and messages, whichever its container, and however it is split or packed."""

import functools
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from navd_drivers._devices.ros_bag.mcap import read_mcap
from navd_drivers._devices.ros_bag.names import METADATA, storage_files
from navd_drivers._devices.ros_bag.ros1 import read_ros1
from navd_drivers._devices.ros_bag.sqlite import read_sqlite
from navd_drivers._devices.ros_bag.storage import DAMAGE, ZSTD_MAGIC, Message, Scan, Topic, unpacked
from navd_drivers._errors import UserError
from navd_drivers._reading.archives import CHUNK_BYTES
from navd_drivers._reading.text import ReadLog, read_chunks
from navd_drivers._writing import writing

_Container = Callable[[IO[bytes], Scan], Iterator[Message]]
_CONTAINERS: dict[bytes, _Container] = {b"#ROSB": read_ros1, b"\x89MCAP": read_mcap, b"SQLit": read_sqlite}
_MAGIC_BYTES = 5


@dataclass(slots=True)
class Tally:
    """Of one topic's messages, by the times at which they were recorded."""

    count: int
    first_ns: int
    last_ns: int

    @property
    def rate_hz(self) -> float | None:
        return (
            1e9 * (self.count - 1) / (self.last_ns - self.first_ns) if self.last_ns > self.first_ns else None
        )


def list_topics(bag: Path) -> dict[Topic, Tally]:
    """Those that have messages. Raises UserError if none has."""
    stats = [path.stat() for path in storage_files(bag)]
    return _list_topics(bag, tuple((each.st_ino, each.st_size, each.st_mtime_ns) for each in stats))


@functools.lru_cache(maxsize=16)  # it takes a whole pass, and each user of the bag asks
def _list_topics(bag: Path, _version: object) -> dict[Topic, Tally]:
    topics: dict[Topic, Tally] = {}
    for topic, recorded_ns, _ in read_messages(bag, None, log := ReadLog()):
        tally = topics.get(topic) or topics.setdefault(topic, Tally(0, recorded_ns, recorded_ns))
        tally.count, tally.last_ns = tally.count + 1, recorded_ns
    if not topics:
        cause = f" {log.warnings[0].partition('. ')[0]}." if log.warnings else ""
        raise UserError(f"{bag} holds no ROS message.{cause} Check that the recording and the copy worked.")
    return dict(sorted(topics.items()))


def read_messages(bag: Path, wanted: Topic | None, log: ReadLog) -> Iterator[Message]:
    """Every message in the order of recording, but with its data only if it is of the `wanted` topic."""
    done_bytes = 0
    for path in _own_files(bag, log):
        size_bytes = path.stat().st_size
        for message, share in _read_file(path, wanted, log):
            log.bytes_read = done_bytes + int(share * size_bytes)
            yield message
        log.bytes_read = done_bytes = done_bytes + size_bytes


def _own_files(bag: Path, log: ReadLog) -> list[Path]:
    """A folder may also hold a replay's output, which only the metadata can tell apart."""
    files = storage_files(bag)
    try:
        metadata = YAML(typ="safe").load((bag / METADATA).read_bytes())["rosbag2_bagfile_information"]
        listed = [bag / Path(name).name for name in metadata["relative_file_paths"]]
    except (OSError, YAMLError, LookupError, TypeError, ValueError):
        return files
    if not (own := [path for path in files if path in listed]):  # they have been renamed
        return files
    for path in listed:
        if path not in own:
            log.warn(f"{path} is missing, though {METADATA} names it. The rest of the bag was read.")
    return own


def _read_file(path: Path, wanted: Topic | None, log: ReadLog) -> Iterator[tuple[Message, float]]:
    """Each message, and the share of the file that has been read."""

    def on_damage() -> None:
        log.counts.damaged += 1
        if (warning := f"{path} has damaged chunks. Their messages were left out.") not in log.warnings:
            log.warn(warning)

    with _open(path, log) as file:
        size_bytes, share = file.seek(0, os.SEEK_END), 0.0
        held: list[tuple[Message, float]] = []  # until a sound record follows, since damage may begin in it
        try:
            if not (container := _container(file)):
                raise ValueError("it does not begin as a bag does")
            for count, message in enumerate(container(file, Scan(wanted, on_damage))):
                share = share if count % 256 else min(file.tell() / size_bytes, 1.0)
                yield from held
                held = [(message, share)]
        except EOFError:
            log.warn(f"{path} is cut short, or was never closed. What comes before the cut was read.")
        except (*DAMAGE, OverflowError) as error:
            cause = error if type(error) is ValueError else "a record is malformed"
            log.warn(f"{path} cannot be read to its end ({cause}). What comes before that was read.")
            return
        yield from held


def _container(file: IO[bytes]) -> _Container | None:
    file.seek(0)
    magic = file.read(_MAGIC_BYTES)
    file.seek(0)
    return _CONTAINERS.get(magic)


@contextmanager
def _open(path: Path, log: ReadLog) -> Iterator[IO[bytes]]:
    """A file that is packed as a whole is unpacked to the disk, since the containers need to seek."""
    with path.open("rb") as stored:
        if _container(stored):
            yield stored
            return
        is_zstd = stored.peek().startswith(ZSTD_MAGIC)  # as `ros2 bag record` packs its files
        with tempfile.NamedTemporaryFile(prefix="navd-") as spool:
            with writing(f"{path}, unpacked, in {tempfile.gettempdir()} (TMPDIR sets that folder)"):
                spool.writelines(_unzstd(stored, log) if is_zstd else read_chunks(path, log))
                spool.flush()
            yield spool


def _unzstd(stored: IO[bytes], log: ReadLog) -> Iterator[bytes]:
    content = unpacked(stored, "zstd")
    try:
        yield from iter(functools.partial(content.read, CHUNK_BYTES), b"")
    except (EOFError, *DAMAGE):
        log.warn(f"{stored.name}: the zstd data is cut short or damaged. What comes before that was read.")
