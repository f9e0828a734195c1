"""Layer 2: aiding. The vehicle keeps to the road and sometimes stands, and other sensors measure it."""
