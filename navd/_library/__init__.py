"""The Python library: thin fronts on the engine that the daemon and the commands drive."""
