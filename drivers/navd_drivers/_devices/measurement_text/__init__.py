"""Measurements as CSV with a header, or as JSON lines."""
