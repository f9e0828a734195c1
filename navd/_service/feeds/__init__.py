"""What clients read: navd's own JSON, gpsd's protocol and NMEA."""
