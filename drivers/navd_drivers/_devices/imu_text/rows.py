"""One line as numbers, for files and ports alike."""

from navd_drivers._devices.imu_text.cells import parse_number, split
from navd_drivers._devices.imu_text.layout import Layout

ROWS_THAT_SHOW_A_STYLE = 30


def read_row(line: str, layout: Layout, whole: bool = False) -> list[float]:
    """The values as written, in the order of `layout.columns`. Raises ValueError, which says what is wrong.

    With `whole`, even unused cells must be there, since a line may have lost its start.
    """
    cells = split(line, layout.separator)
    fewest = layout.width if whole else max(layout.columns.values()) + 1
    if len(cells) < fewest or "".join(cells[layout.width :]).strip():
        hint = "; decimal commas need semicolons between cells" if len(cells) > layout.width + 3 else ""
        raise ValueError(f"the row has {len(cells)} cells, not {layout.width}{hint}")
    wanted = [cells[index] for index in layout.columns.values()]
    if "," in (text := "".join(wanted)) and "." in text:
        raise ValueError(
            "numbers have both points and commas, as if thousands were grouped, which is ambiguous"
        )
    values = []
    for name, cell in zip(layout.columns, wanted, strict=True):
        try:
            values.append(parse_number(cell))
        except ValueError:
            raise ValueError(f"{name} is {cell.strip()[:40]!r}, which is not a number") from None
    return values
