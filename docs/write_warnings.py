"""Writes warnings.md from the table of codes in the source: `python docs/write_warnings.py`."""

from pathlib import Path

from navd._model.codes import SECTIONS, Section

_OPENING = """\
<!-- Written by docs/write_warnings.py from navd/_model/codes.py. Edit that table, not this page. -->

# Warning codes

The daemon's warnings have a code, which ends their line in the log and appears in the feed's
[`STATUS`](feeds.md#status). Replay prints its own when it ends.
Programs should match the code, since the message's wording may change. To start from a symptom, see
[troubleshooting](troubleshooting.md).
"""


def _section(section: Section) -> str:
    head = ["Code", "Cause", "Cure"][: 3 if any(entry.cure for entry in section.entries) else 2]
    rows = [
        [", ".join(f"`{code}`" for code in entry.codes.split()), entry.cause, entry.cure][: len(head)]
        for entry in section.entries
    ]
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    lines.insert(1, "|---" * len(head) + "|")
    return "\n\n".join(filter(None, (f"## {section.title}", section.introduction, "\n".join(lines)))) + "\n"


def page() -> str:
    return "\n".join((_OPENING, *map(_section, SECTIONS)))


if __name__ == "__main__":
    Path(__file__).with_name("warnings.md").write_text(page(), encoding="utf-8")
