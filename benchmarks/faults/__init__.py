"""Random faults in the real drives, judged by the bound: `python -m benchmarks.faults`."""
