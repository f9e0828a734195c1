"""Bytes with arrival times in, fixes out. No I/O, no wall clock, no threads."""
