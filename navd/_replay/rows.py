"""What a replay gives out: fixes, and columns that a fix does not have."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from _navd_kernels.tables import Table

_DECIMALS = {"gps_tow_s": 6, "unix_s": 6, "easting_m": 4, "northing_m": 4, "height_msl_m": 3}
_SIGNIFICANT = ".7g"


@dataclass(frozen=True, slots=True)
class Rows:
    fixes: Table
    added: Mapping[str, Table] = field(default_factory=dict)  # a value for each fix

    def only(self, chosen: Table) -> "Rows":
        return Rows(self.fixes[chosen], {name: values[chosen] for name, values in self.added.items()})


def csv_line(cells: Iterable[str]) -> bytes:
    return f"{','.join(map(_quoted, cells))}\n".encode()


def csv_cells(columns: Mapping[str, Table]) -> list[str]:
    """Each row's cells, joined. An unknown value is empty."""
    return list(map(",".join, zip(*(_cells(*column) for column in columns.items()), strict=True)))


def csv_records(records: Table) -> bytes:
    """The lines of any structured array."""
    lines = csv_cells({name: records[name] for name in records.dtype.names or ()})
    return "\n".join([*lines, ""]).encode()


def as_written(name: str, values: Table) -> Table:
    """The values that an added column's text would give back."""
    if values.dtype.kind == "O":
        return values.astype(str)
    return values.round(_DECIMALS[name]) if name in _DECIMALS else values


def _cells(name: str, values: Table) -> list[str]:
    match values.dtype.kind:
        case "f":
            digits = f".{_DECIMALS[name]}f" if name in _DECIMALS else _SIGNIFICANT
            return [format(value, digits) if value == value else "" for value in values.tolist()]
        case "b":
            return ["true" if value else "false" for value in values.tolist()]
    cells = values.tolist()
    texts = {cell: _quoted(str(cell)) for cell in set(cells)}
    return [texts[cell] for cell in cells]


def _quoted(cell: str) -> str:
    return '"{}"'.format(cell.replace('"', '""')) if any(mark in cell for mark in ',"\n') else cell
