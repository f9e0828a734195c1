"""The node. The main thread waits on the feed and publishes; an executor's thread does everything else."""

import contextlib
import importlib.util
import os
import signal
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from navd_ros import inputs
from navd_ros.conventions import DIAGNOSTICS, ERROR, OK, TF, TYPES, WARN, Message, diagnostic, diagnostics
from navd_ros.relay import Relay
from navd_ros.settings import DEFAULTS, Input, SettingError, read_settings
from navd_ros.sockets import Feed, Outlet

_PUBLISHED = QoSProfile(depth=100)  # reliable, which suits subscribers of both kinds
# As for sensor data, but that profile's five messages are only 25 ms of an IMU.
_SUBSCRIBED = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_SILENCE_S = 5.0  # as the daemon's
_ELEMENTS = {"transforms": TransformStamped, "status": DiagnosticStatus, "values": KeyValue}
_NO_TF = "tf2_msgs is not installed, so /tf is not published. Install it, or turn both transforms off."


def _message_class(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def _filled(message: Any, values: Message) -> Any:
    for name, value in values.items():
        if isinstance(value, dict):
            _filled(getattr(message, name), value)
        elif isinstance(value, list) and name in _ELEMENTS:
            setattr(message, name, [_filled(_ELEMENTS[name](), each) for each in value])
        else:
            setattr(message, name, bytes([value]) if name == "level" else value)
    return message


class _Subscription:
    """One topic, on its way to one of the daemon's sockets."""

    def __init__(self, node: Node, source: Input) -> None:
        self._source, self.outlet = source, Outlet(source.socket)
        self._received = 0
        self._received_s = self._usable_s = time.monotonic()
        kind = _message_class(f"{inputs.TYPES[source.type].package}/msg/{source.type}")
        try:
            node.create_subscription(kind, source.topic, self._take, _SUBSCRIBED)
        except InvalidTopicNameException as error:
            raise SettingError(f"the parameter inputs.{source.name}.topic is wrong. {error}") from None

    def _take(self, message: Any) -> None:
        self._received, self._received_s = self._received + 1, time.monotonic()
        if line := inputs.json_line(message, self._source.type, self._source.use):
            self._usable_s = self._received_s
            self.outlet.write(line)

    def report(self) -> Message:
        source, outlet = self._source, self.outlet
        problem = outlet.problem
        if time.monotonic() - self._received_s > _SILENCE_S:
            problem = f"No {source.type} comes on {source.topic}. Check the topic's name and type."
        elif time.monotonic() - self._usable_s > _SILENCE_S:
            problem = f"The messages on {source.topic} say that they hold no measurement. Check their sensor."
        counts = {"received": self._received, "sent": outlet.sent, "lost": outlet.lost}
        return diagnostic(f"input {source.name}", WARN if problem else OK, problem or "ok", counts)


class NavdNode:
    def __init__(self, node: Node) -> None:
        for name, default in DEFAULTS.items():
            if not node.has_parameter(name):
                node.declare_parameter(name, default)
        settings = read_settings(
            {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        )
        refusal = SetParametersResult(
            successful=False, reason="navd_ros reads its parameters only at its start."
        )
        node.add_on_set_parameters_callback(lambda _: refusal)
        for name in settings.unknown:
            node.get_logger().warning(f"The parameter {name} is unknown, and is ignored. Check its spelling.")

        self._node, self._feed, self._relay = node, Feed(settings.socket), Relay(settings, self._publish)
        self._topics: dict[str, tuple[Any, Any]] = {}  # each publisher, and a message that it uses again
        for topic, type_name in TYPES.items():
            if topic != TF or (settings.moved_frames and importlib.util.find_spec("tf2_msgs")):
                kind = _message_class(type_name)
                name = topic if topic in (TF, DIAGNOSTICS) else topic.lstrip("/")  # in the node's namespace
                self._topics[topic] = node.create_publisher(kind, name, _PUBLISHED), kind()
        self._lacks_tf = bool(settings.moved_frames) and TF not in self._topics
        self._subscriptions = [_Subscription(node, source) for source in settings.inputs]
        self._logged: dict[str, str] = {}
        node.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def follow_feed(self) -> None:
        """Until a signal interrupts it."""
        for lines in self._feed.connections():
            self._relay.follow(lines)

    def close(self) -> None:
        for subscription in self._subscriptions:
            subscription.outlet.close()

    def _publish(self, topic: str, values: Message) -> None:
        if topic in self._topics:
            publisher, message = self._topics[topic]
            publisher.publish(_filled(message, values))

    def _report(self) -> None:
        relay = self._relay
        problem = self._feed.problem or relay.problem()
        values = {"fixes": relay.fixes, "map_origin": relay.converter.origin}
        entries = [
            diagnostic("feed", ERROR if problem else OK, problem or "ok", values),
            *([diagnostic("transforms", WARN, _NO_TF, {})] if self._lacks_tf else []),
            *(subscription.report() for subscription in self._subscriptions),
        ]
        for entry in entries:
            self._log(entry)
        now_s = 1e-9 * self._node.get_clock().now().nanoseconds
        self._publish(DIAGNOSTICS, diagnostics(now_s, relay.status(), entries))

    def _log(self, entry: Message) -> None:
        """Each change, once."""
        text = f"{entry['name'].removeprefix('navd: ')}: {entry['message']}"
        if self._logged.get(entry["name"]) == text:
            return
        self._logged[entry["name"]] = text
        if entry["level"] == OK:
            self._node.get_logger().info(text)
        else:
            self._node.get_logger().warning(text)


def run() -> None:
    """Ends only by an exception, such as a signal's KeyboardInterrupt."""
    with contextlib.ExitStack() as stack:
        try:
            # rclpy's own handlers would end the context under a message that is being published.
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise SettingError(
                f"ROS cannot start. Check the arguments and the parameter file. {error}"
            ) from None
        stack.callback(rclpy.shutdown)
        node = Node("navd", automatically_declare_parameters_from_overrides=True)
        stack.callback(node.destroy_node)
        navd = stack.enter_context(contextlib.closing(NavdNode(node)))

        executor = SingleThreadedExecutor()
        executor.add_node(node)
        thread = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(executor.shutdown)
        spinning = thread.submit(executor.spin)
        # A node that has lost its executor must not look alive: it stops, and shows why.
        spinning.add_done_callback(_stop_if_failed)
        try:
            navd.follow_feed()
        finally:
            if spinning.done():
                spinning.result()


def _stop_if_failed(spinning: Future[None]) -> None:
    if spinning.exception():
        os.kill(os.getpid(), signal.SIGTERM)
