"""Files of CAN frames."""

import re


def is_can_log(text: str) -> bool:
    return bool(re.search(r"^\([\d.]+\) \S+ [0-9A-F]+#|^base (hex|dec) |\ALOGG", text, re.MULTILINE))
