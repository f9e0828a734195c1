"""Layer 3: a base station's corrections, and the ambiguities of carrier phase."""
