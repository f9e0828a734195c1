"""Trimble's Data Collector format, as the BD9xx family speaks it. Every field is big-endian."""
