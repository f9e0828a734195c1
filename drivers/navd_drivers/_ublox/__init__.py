"""The raw measurements and navigation data of u-blox receivers, from generation 8 on."""
