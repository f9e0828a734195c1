"""Another ROS process, which knows nothing of navd_ros. It runs in the environment `build/ros`.

    peer.py TOPIC=TYPE ...

It prints [topic, message, arrival] as JSON for each message on the node's topics, or on PEER_TOPICS.
It publishes on the topics that are named, from lines of [topic, message] on its input, until that ends.
"""

import json
import os
import sys
import threading
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix

TYPES = {
    each.__name__: each
    for each in (Imu, NavSatFix, Odometry, PoseStamped, Twist, TwistStamped, TwistWithCovarianceStamped)
}
# /diagnostics is the last to be discovered, so a message on it shows that all the others are connected.
HEARD = {
    "/navd/odom": Odometry,
    "/navd/odom_map": Odometry,
    "/navd/imu": Imu,
    "/navd/fix": NavSatFix,
    "/tf": TransformStamped,
    "/diagnostics": DiagnosticArray,
}


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return value[0] if isinstance(value, bytes) else value.tolist()


def show(topic):
    def take(message):
        arrival_s = time.monotonic()
        print(json.dumps([topic, message, arrival_s], default=plain), flush=True)

    return take


def filled(message, values):
    for name, value in values.items():
        setattr(message, name, filled(getattr(message, name), value) if isinstance(value, dict) else value)
    return message


def publish_input(publishers):
    try:
        for topic, values in map(json.loads, sys.stdin):
            publishers[topic].publish(filled(publishers[topic].msg_type(), values))
    finally:
        os._exit(0)


def main():
    rclpy.init(args=[])
    node, publishers = rclpy.create_node("peer"), {}
    sensor = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    for topic, _, name in (each.partition("=") for each in sys.argv[1:]):
        publishers[topic] = node.create_publisher(TYPES[name], topic, sensor)
    for topic in os.environ.get("PEER_TOPICS", "").split() or HEARD:
        node.create_subscription(HEARD[topic], topic, show(topic), 1000)
    threading.Thread(target=publish_input, args=[publishers]).start()
    rclpy.spin(node)


if __name__ == "__main__":
    main()
