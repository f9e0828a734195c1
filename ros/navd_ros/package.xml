<?xml version="1.0"?>
<package format="3">
  <name>navd_ros</name>
  <version>0.1.0</version>
  <description>Publishes the navd daemon's fixes as ROS 2 topics, and passes sensors' topics to it</description>
  <maintainer email="navd@example.invalid">The navd authors</maintainer>
  <license>The same as navd's</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
