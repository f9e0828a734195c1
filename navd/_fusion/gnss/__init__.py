"""Aiding from satellites: observation models, noise, the receiver's clock and the robust update."""
