"""HTML. All text goes through `tag`, which escapes it, and charts are embedded pictures."""

import base64
import html
import math
from collections.abc import Iterable

from matplotlib.figure import Figure

from navd._report.style import to_svg


class Markup(str):
    """HTML that navd made."""


def section(title: str, note: str, *children: Markup, **attributes: str) -> Markup:
    return tag("section", tag("h2", title), tag("p", note), *children, **attributes)


def card(title: str, note: str, figure: Figure, *before: Markup, **attributes: str) -> Markup:
    source = f"data:image/svg+xml;base64,{base64.b64encode(to_svg(figure)).decode()}"
    picture = Markup(f'<img alt="{html.escape(title)}" src="{source}">')
    return section(title, note, *before, picture, **attributes)


def table(names: Iterable[str], rows: Iterable[Iterable[str]], **attributes: str) -> Markup:
    head = tag("tr", *(tag("th", name) for name in names))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body, **attributes), class_="scroll")


def with_code(text: str) -> list[str]:
    """What is between backticks is set as code."""
    return [tag("code", part) if index % 2 else part for index, part in enumerate(text.split("`"))]


def number(form: str, value: float | None, digits: int = 2) -> str:
    return "–" if value is None or math.isnan(value) else form.format(value, digits=digits)


def tag(name: str, *children: str, **attributes: str) -> Markup:
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    content = "".join(child if isinstance(child, Markup) else html.escape(child) for child in children)
    return Markup(f"<{name}{pairs}>{content}</{name}>" + "\n" * (name != "code"))
