"""RINEX 2.11, 3 and 4: observations and navigation."""
