"""The IMU inside a u-blox receiver that has dead reckoning, such as an F9R or an M8U."""
