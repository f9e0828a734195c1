"""The raw measurements and navigation data of u-blox receivers."""
