"""Regenerates docs/accuracy.md and its plots: `python -m benchmarks.accuracy`."""
