"""The Septentrio Binary Format (SBF): measurements, navigation data, attitude and IMU samples."""
