"""Layer 7: the best track after the drive. The filter runs twice, and the smoother goes back over it."""
