"""ROS 1 and ROS 2 bags, as recordings of an IMU, a receiver and aiding sources."""
