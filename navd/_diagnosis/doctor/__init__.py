"""Checks a configuration against what the devices really send.

`live` or `recording` gathers Evidence; `lines`, `messages` and `motion` each judge one side of it.
"""
