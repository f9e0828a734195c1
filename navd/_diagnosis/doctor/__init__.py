"""Checks a configuration against what the devices really send.

`live` or `recording` gathers Evidence; `checks` has each side of it judged in turn.
"""
