"""Real-time kinematic positioning (RTK): corrections from a base station, and integer ambiguities."""
