"""Regenerates the tables and the plot of this folder's README: `python -m benchmarks.accuracy`."""
