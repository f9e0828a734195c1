"""RTKLIB's solutions, as in a .pos file."""
