"""The daemon: everything that touches a port, a socket, a disk or the clock on behalf of the engine."""
