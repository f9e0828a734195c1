"""navd with a base station, beside RTKLIB: `python -m benchmarks.rtk [TABLE ...]`."""
