"""Recordings, played into ports with scripted faults, and the verdict on what the daemon made of them.

sources ─▶ faults ─▶ lines ─▶ the daemon ─▶ criteria

Between the stages go `Chunk`s whose `arrival_s` counts from the start of the recording. `faults` and
`criteria` do no I/O, so a scenario also runs through the engine alone, on simulated time.
"""
