"""RTCM 3: MSM4 to MSM7, ephemerides and the date. pyrtcm unpacks the fields, which keep their DF numbers."""
