"""Bags that the tests write, through rosbags."""

import functools

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

IMU, FIX, ODOMETRY = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix", "nav_msgs/msg/Odometry"
KINDS = (
    *("ros1", "ros1-bz2", "ros1-lz4"),
    *("mcap", "mcap-storage", "mcap-file", "mcap-message"),
    *("sqlite3", "sqlite3-file"),
)
UNIX_S = 1_700_000_000

typestore = functools.cache(get_typestore)


def header(unix_s):
    seconds, nanoseconds = divmod(round(unix_s * 1e6) * 1000, 10**9)
    return {"header": {"stamp": {"sec": seconds, "nanosec": nanoseconds}}}


def xyz(*values):
    return dict(zip("xyzw", values, strict=False))


def imu(unix_s, force=(0.0, 0.0, 9.8), rate=(0.0, 0.0, 0.0), topic="/imu", **others):
    """Each of these gives a topic, its type, the time of recording and the fields."""
    fields = {"linear_acceleration": xyz(*force), "angular_velocity": xyz(*rate)}
    return topic, IMU, unix_s, header(unix_s) | fields | others


def fix(unix_s, place=(48.0, 11.0, 500.0), status=0, variances=(1.0, 1.0, 4.0), topic="/fix", **others):
    fields = dict(zip(("latitude", "longitude", "altitude"), place, strict=True)) | {
        "status": {"status": status},
        "position_covariance": np.diag(variances).ravel(),
        "position_covariance_type": 2,
    }
    return topic, FIX, unix_s, header(unix_s) | fields | others


def build(store, type_name, fields):
    """Whatever `fields` leaves out is zero."""
    values = {}
    for name, (kind, detail) in store.fielddefs[type_name][1]:
        if kind is Nodetype.NAME:
            values[name] = build(store, detail, fields.get(name, {}))
        elif kind is Nodetype.BASE:
            values[name] = fields.get(name, "" if detail[0] == "string" else 0)
        else:
            values[name] = np.array(fields.get(name, [0] * detail[1]), detail[0][1][0])
    return store.types[type_name](**values)


def write_bag(path, messages, kind="mcap", chunk_bytes=None):
    """A ROS 2 bag is a folder."""
    storage, _, compression = kind.upper().partition("-")
    if storage == "ROS1":
        store, writer = typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
        serialise, writer.chunk_threshold = store.serialize_ros1, chunk_bytes or writer.chunk_threshold
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        store = typestore(Stores.ROS2_HUMBLE)
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        serialise = store.serialize_cdr
        writer.set_compression(rosbag2.CompressionMode[compression or "NONE"], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, type_name, recorded_s, fields in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            if fields is not None:
                data = (
                    fields
                    if isinstance(fields, bytes)
                    else serialise(build(store, type_name, fields), type_name)
                )
                writer.write(connections[topic], round(recorded_s * 1e9), data)
    return path
