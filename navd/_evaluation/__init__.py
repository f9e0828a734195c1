"""Scoring fixes against a reference trajectory."""
