"""What navd itself reads and writes: the configuration file, captures, CSV and JSON."""
