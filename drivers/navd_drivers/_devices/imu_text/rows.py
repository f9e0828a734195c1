"""One line as numbers, for files and ports alike."""

from navd_drivers._devices.imu_text.cells import parse_number, split
from navd_drivers._devices.imu_text.dates import calendar_s
from navd_drivers._devices.imu_text.layout import Layout

ROWS_THAT_SHOW_A_STYLE = 30


def read_row(line: str, layout: Layout, whole: bool = False) -> list[float]:
    """The values as written, in the order of `layout.columns`. Raises ValueError, which says what is wrong.

    With `whole`, even unused cells must be there, since a line may have lost its start.
    """
    cells = split(line, layout.separator)
    fewest = layout.width if whole else max(*layout.columns.values(), *layout.calendar) + 1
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
        parse, form = parse_number, "a number"
        if layout.calendar and name == "time":
            parse, form = calendar_s, "a date and time such as 2024-01-31 23:59:59.99"
            cell = " ".join(cells[index].strip() for index in layout.calendar)
        try:
            values.append(parse(cell))
        except ValueError:
            raise ValueError(f"{name} is {cell.strip()[:40]!r}, which is not {form}") from None
    return values
