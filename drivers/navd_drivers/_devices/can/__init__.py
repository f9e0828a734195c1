"""Forward speed from a CAN bus, by a DBC or from OBD-II."""
