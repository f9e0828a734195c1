"""IMU samples as a table of text, in whatever order, units and time scale."""
