"""ros2 launch navd_ros navd.launch.py [params_file:=FILE]"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    shipped = PathJoinSubstitution([FindPackageShare("navd_ros"), "config", "navd.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=shipped, description="The node's parameters"),
            Node(
                package="navd_ros",
                executable="navd_ros",
                parameters=[LaunchConfiguration("params_file")],
                output="screen",
            ),
        ]
    )
