"""A bag's topics, and which of them to survey."""

from pathlib import Path

from navd._diagnosis.inspect.findings import BagTopic
from navd_drivers._devices.ros_bag.bag import list_topics
from navd_drivers._devices.ros_bag.messages import MEASURED
from navd_drivers._devices.ros_bag.names import split_topic
from navd_drivers._devices.ros_bag.storage import Topic
from navd_drivers._devices.ros_bag.topics import AS_AID, AS_IMU, AS_RECEIVER, Use, choose_topic, usual_topics

_USES = {"imu": AS_IMU, "gnss": AS_RECEIVER, "aid": AS_AID}  # by option
_ANY = Use("navd inspect ", [*AS_IMU.types, *AS_AID.types], ())


def describe_topics(path: Path) -> list[BagTopic]:
    return [
        BagTopic(
            name=topic.name,
            type=topic.type,
            messages=tally.count,
            rate_hz=tally.rate_hz and round(tally.rate_hz, 3),
            option=(option := _option(topic)),
            gives=option and ("samples" if option == "imu" else MEASURED[topic.type].what),
        )
        for topic, tally in list_topics(split_topic(path)[0]).items()
    ]


def topics_to_survey(path: Path) -> dict[str, str]:
    """Their names, by option: the one that is named, or else those that replay would take unasked."""
    bag, name = split_topic(path)
    if name:
        _, topic = choose_topic(path, _ANY)
        return {_option(topic) or "": topic.name}
    usual = {option: usual_topics(bag, use) for option, use in _USES.items()}
    return {option: topics[0].name for option, topics in usual.items() if len(topics) == 1}


def _option(topic: Topic) -> str | None:
    return next((option for option, use in _USES.items() if use.takes(topic)), None)
