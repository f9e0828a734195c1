"""The serial protocol of the Microchip SA.45s chip-scale atomic clock."""
