"""Checks a configuration against what the devices really send.

`live` or `recording` gathers Evidence; `lines`, `messages`, `motion` and `aids` each judge a side of it.
"""
