"""How navd compiles with numba, caches the result and calls it."""
