"""Keeping measured tables up to date inside a page that people write."""

import math
import re
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent


def table(head, rows):
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def percent(share):
    return f"{math.floor(1000 * share + 1e-9) / 10:g}%"  # rounded down, so that 100% means all


def fill(page, name, text):
    """Replace the table that follows `<!-- name -->`, in a page whose path starts from this folder."""
    path = BENCHMARKS / page
    pattern = re.compile(rf"(<!-- {re.escape(name)} -->\n)(\|.*\n)*")
    filled, count = pattern.subn(lambda found: f"{found[1]}{text}\n", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs exactly one <!-- {name} --> line.")
    path.write_text(filled, encoding="utf-8")


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else f"{value:.2f}" if value < 10 else f"{value:.1f}"
