"""Splits a line into cells and reads its numbers, as spreadsheets and loggers write them."""

import csv
import math
import re
import unicodedata

from navd_drivers._devices.imu_text.dates import has_clock

# Commas come late, because with any other separator they are decimal commas. None is white space.
SEPARATORS = (";", "\t", "|", ",", None)
_FEWEST_NUMBERS = 7  # a time and six axes
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3}\b)")
_ENDING = re.compile(r"[.,]\d*(e[-+]?\d*)?$", re.IGNORECASE)
_REMARKS = ("#", "%", "//", "WARNING:", "A message was lost", "total count")  # the last three are ROS's
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "-"}


def is_remark(line: str) -> bool:
    """A comment, a message from the tool that wrote the rows, or a row that is empty or only a rule."""
    return line.lstrip().startswith(_REMARKS) or not line.strip(' \t\xa0,;|"-=\0')


def split(line: str, separator: str | None) -> list[str]:
    if separator and '"' in line:
        return next(csv.reader([line.replace("\0", "?")], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def parse_number(cell: str) -> float:
    """NaN for a cell that is empty, or says that it is. Raises ValueError for other text."""
    try:
        return float(cell)
    except ValueError:
        text = unicodedata.normalize("NFKC", cell).strip(" \t\"'").lower()
        text = _THOUSANDS_SPACE.sub("", text).replace("−", "-").replace(",", ".")
        return math.nan if text in _NO_VALUE else float(text)


def ending(line: str) -> int:
    """The length of the fraction and exponent that end the line."""
    found = _ENDING.search(line, max(len(line) - 40, 0))
    return len(found[0]) if found else 0


def count_numbers(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _is_number(cell: str) -> bool:
    try:
        return not math.isnan(parse_number(cell))
    except ValueError:
        return False


def data_separators(line: str) -> list[str | None]:
    """The separators that would make this line a row of samples, the likeliest first."""
    if is_remark(line):
        return []
    splits = {each: split(line, each) for each in SEPARATORS}
    counts = {each: count_numbers(cells) + any(map(has_clock, cells)) for each, cells in splits.items()}
    fitting = [each for each in SEPARATORS if counts[each] >= _FEWEST_NUMBERS]
    if fitting == [None] and counts[None] < len(line.split()) / 2:
        return []  # prose that has numbers in it
    # In "1,5 2,5 3,5" the commas leave cells that are not numbers.
    return sorted(fitting, key=lambda each: each == "," and counts[each] < counts[None])
