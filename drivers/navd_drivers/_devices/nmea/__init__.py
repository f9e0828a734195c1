"""NMEA 0183: any receiver's own fixes, and headings."""
