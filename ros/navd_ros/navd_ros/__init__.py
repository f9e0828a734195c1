"""A ROS 2 node for the navd daemon."""
