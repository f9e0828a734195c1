"""Layer 5: from the filter to the fixes that are published."""
