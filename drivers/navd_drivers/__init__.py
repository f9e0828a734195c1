"""navd's device and file formats: bytes to records, and back. All of it is private to navd."""
