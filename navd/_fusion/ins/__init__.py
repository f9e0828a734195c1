"""Layer 1: the inertial navigation system (INS). It carries the pose from one IMU sample to the next."""
