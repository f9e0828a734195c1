"""The filter: IMU samples and satellite measurements, both on GPS time, in; fixes out."""
