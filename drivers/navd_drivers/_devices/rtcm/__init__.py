"""RTCM 3: measurements, the station, ephemerides and the date."""
