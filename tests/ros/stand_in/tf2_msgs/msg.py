"""A TFMessage for a ROS that has none. Each transform goes out alone, as a real TransformStamped."""

from dataclasses import dataclass, field
from types import SimpleNamespace

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

_create_publisher = Node.create_publisher


@dataclass(slots=True)
class TFMessage:
    transforms: list = field(default_factory=list)


def _create_any_publisher(node, kind, *arguments, **options):
    if kind is not TFMessage:
        return _create_publisher(node, kind, *arguments, **options)
    real = _create_publisher(node, TransformStamped, *arguments, **options)
    return SimpleNamespace(publish=lambda message: [real.publish(each) for each in message.transforms])


Node.create_publisher = _create_any_publisher
