"""Which of a bag's topics is meant."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from navd_drivers._devices.ros_bag.bag import list_topics
from navd_drivers._devices.ros_bag.messages import COMMAND, ENCODINGS, FIX, IMU, MEASURED
from navd_drivers._devices.ros_bag.names import split_topic
from navd_drivers._devices.ros_bag.storage import Topic
from navd_drivers._errors import UsageError

_MOST_LISTED = 30


class Use(NamedTuple):
    option: str  # as it stands before the bag's name
    types: Collection[str]
    unnamed: Collection[str]  # those of them that are taken without being named

    def takes(self, topic: Topic) -> bool:
        return topic.type in self.types and topic.encoding in ENCODINGS


AS_IMU, AS_RECEIVER = Use("--imu ", [IMU], [IMU]), Use("--gnss ", [FIX], [FIX])
# A bag's fixes are usually the receiver's, and a bare Twist is usually a command, as /cmd_vel is.
AS_AID = Use("--aid NAME=", MEASURED, MEASURED.keys() - {FIX, COMMAND})


def usual_topics(bag: Path, use: Use) -> list[Topic]:
    """Those that a bag's name alone could mean."""
    return [topic for topic in list_topics(bag) if use.takes(topic) and topic.type in use.unnamed]


def name_topic(path: Path, use: Use) -> Path:
    """As BAG:TOPIC, in the bag's own spelling."""
    bag, topic = choose_topic(path, use)
    return Path(f"{bag}:{topic.name}")


def choose_topic(path: Path, use: Use) -> tuple[Path, Topic]:
    """The bag and the topic. Raises UsageError, which lists the choices."""
    bag, name = split_topic(path)
    topics = list_topics(bag)
    suitable = [topic for topic in topics if use.takes(topic)]
    if name:
        named = [topic for topic in topics if topic.name.strip("/") == name.strip("/")]
        chosen = [topic for topic in named if topic in suitable][:1]
        cause = f"{bag} has no message on {name}."
        if named:
            cause = (
                f"{named[0].name} in {bag} is {_describe_type(named[0])}, which {_option(use)} cannot use."
            )
    else:
        chosen = usual_topics(bag, use)
        cause = f"{bag} has {len(chosen) or 'no'} topics that {_option(use)} could mean."
    if len(chosen) == 1:
        return bag, chosen[0]
    if suitable:
        cure = f"Name one of these, as in {use.option}{bag}:{(chosen or suitable)[0].name}"
    else:
        cure = f"It needs {' or '.join(use.types)}, and the bag has only these:"
    listed = suitable or list(topics)
    lines = [f"  {each.name}  ({_describe_type(each)}, {_count(topics[each].count)})" for each in listed]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = ["  and more, which `navd inspect` lists"]
    raise UsageError("\n".join([f"{cause} {cure}", *lines]))


def _count(messages: int) -> str:
    return f"{messages} message{'s' * (messages > 1)}"


def _option(use: Use) -> str:
    return use.option.removesuffix("NAME=").strip()


def _describe_type(topic: Topic) -> str:
    return topic.type if topic.encoding in ENCODINGS else f"{topic.type} in {topic.encoding}"
