"""A bag stands for several recordings, one to a topic. From here on, each is named BAG:TOPIC."""

from collections.abc import Sequence
from pathlib import Path

from navd._replay.aids import AidPaths
from navd_drivers._devices.ros_bag.extra import require_rosbags
from navd_drivers._devices.ros_bag.names import is_bag, split_topic


def with_topics(
    gnss: Sequence[Path], imu: Sequence[Path], aids: AidPaths, needs_receiver: bool = True
) -> tuple[Sequence[Path], Sequence[Path], AidPaths]:
    """With no `gnss`, the IMU's bags are the receiver's too. Raises UsageError, which lists the topics."""
    bags = [path for paths in (gnss, imu, *aids.values()) for path in paths if is_bag(path)]
    if not bags:
        return gnss, imu, aids
    require_rosbags(bags[0])
    from navd_drivers._devices.ros_bag.topics import (
        AS_AID,
        AS_IMU,
        AS_RECEIVER,
        Use,
        name_topic,
        usual_topics,
    )

    def named(paths: Sequence[Path], use: Use) -> list[Path]:
        return list(dict.fromkeys(name_topic(path, use) if path in bags else path for path in paths))

    if not gnss:
        gnss = [split_topic(path)[0] for path in imu if path in bags]
        gnss = [bag for bag in gnss if needs_receiver or usual_topics(bag, AS_RECEIVER)]
        bags += gnss
    return named(gnss, AS_RECEIVER), named(imu, AS_IMU), {name: named(aids[name], AS_AID) for name in aids}
