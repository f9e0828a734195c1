"""Drives the engine from recordings, and writes its fixes to files."""
