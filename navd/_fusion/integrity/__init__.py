"""Consistency tests, fault isolation, resets and protection levels."""
