"""What no vehicle exceeds. A measurement beyond these is damaged, or is in another unit."""

FASTEST_MPS = 200.0
HEIGHTS_M = (-2000.0, 20_000.0)
