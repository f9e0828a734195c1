"""From the IMU's own clock to GPS time. No I/O and no clock: the same calls give the same answers."""
