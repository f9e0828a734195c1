"""The bench: simulated drives, the player that feeds them to a daemon, and scoring against truth."""
