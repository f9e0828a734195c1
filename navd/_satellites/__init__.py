"""Where the satellites are, what their clocks read, and what the atmosphere does to their signals."""
