"""Telling titles, headings and data apart, in the first rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from storagectl.series.cells import shape_of
from storagectl.series.faults import refusal, setting
from storagectl.series.numbers import is_number
from storagectl.series.patterns import match_stamp

HEAD_ROWS = 400
MAX_COLUMNS = 5000

# A year or a date in digits, an Excel serial, or seconds since 1970.
_NUMERIC_TIME = re.compile(r"(19|20|21)\d\d(\d{4})?|[2-7]\d{4}([.,]\d+)?|\d{9,13}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*/\S*|[kMG]?Wh?|\W*|pu|UTC|TS|RN|mph|knots?|deg|°\w|EUR|USD|GBP|h|kg|m"
    r"|[-ymdh:. ]{5,}",
    re.I,
)


@dataclass(frozen=True)
class Headings:
    names: tuple[str, ...]
    header_row: int  # counted from 1; 0 if there is none
    first_row: int  # of data, counted from 0
    preamble: str = ""
    units: tuple[str, ...] = ()


def find_headings(name: str, rows: list[list[str]], header_row: int | None) -> Headings:
    """Without data, there are no names. `header_row` overrides the guess."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise refusal(name, f"A table is limited to {MAX_COLUMNS:,} columns. Keep fewer.", "file")
    if header_row is not None and header_row > len(rows):
        remedy = f"Set {setting('header_row')} to at most {len(rows)}."
        raise refusal(name, f"There is no row {header_row} to take headings from. {remedy}")
    first = _first_data_row(rows, header_row or 0)
    if first is None:
        return Headings((), 0, len(rows))
    width = max(map(len, filter(any, rows[first : first + 5])))
    above = [index for index in range(first) if any(rows[index])]
    units: list[str] = []
    if header_row is None:
        if len(above) > 1 and _are_units(rows[above[-1]], rows[above[-2]]):
            units = rows[above.pop()]
        filled = sum(map(bool, rows[first]))
        wide_enough = [i for i in above if sum(map(bool, rows[i])) >= max(filled / 2, 1)]
        full = [i for i in wide_enough if sum(map(bool, rows[i])) > 1 or not rows[i][0]]
        header_row = full[-1] + 1 if full else 0
    cells = rows[header_row - 1] if header_row else [""] * width
    names = tuple(
        " ".join(cell.lstrip("#" * (index == 0)).split()) or f"column {index + 1}"
        for index, cell in enumerate(cells)
    )
    preamble = "\n".join(" ".join(row) for row in rows[: max(header_row - 1, 0)])
    return Headings(names, header_row, first, preamble, tuple(units))


def is_date(cell: str) -> bool:
    """Whether the text is a date beyond doubt, which a bare run of digits is not."""
    return not cell.isdecimal() and match_stamp(shape_of(cell)) is not None


def _are_units(row: list[str], above: list[str]) -> bool:
    own, others = (sum(bool(_UNIT.fullmatch(cell)) for cell in cells) for cells in (row, above))
    return len(row) == len(above) and own > max(len(row) / 2, others)


def _first_data_row(rows: list[list[str]], start: int) -> int | None:
    tests: list[Callable[[str], object]] = [is_date, _NUMERIC_TIME.fullmatch]
    votes = [
        Counter(k for row in rows[start:] for k, cell in enumerate(row[:30]) if test(cell))
        for test in tests
    ]
    dates, numbers = (max(count.values(), default=0) for count in votes)
    # A title may hold a date when the data have none; so may just one row in a day's.
    kind = 0 if dates > 2 or dates >= numbers else 1
    if not votes[kind]:
        return None
    column = votes[kind].most_common(1)[0][0]
    timed = [column < len(row) and bool(tests[kind](row[column])) for row in rows]
    for index in range(start, len(rows)):
        if timed[index] and any(is_number(c) for k, c in enumerate(rows[index]) if k != column):
            return _before_blank_values(rows, timed, index, start)
    return timed.index(True, start)


def _before_blank_values(rows: list[list[str]], timed: list[bool], first: int, start: int) -> int:
    """Go back over rows that have a time but no number, and rows of numbers that lack a time."""
    for index in range(first - 1, start - 1, -1):
        if timed[index]:
            first = index
        elif any(rows[index]):
            mistyped = 1 < len(rows[index]) == len(rows[first]) < 20 and all(
                any(map(str.isdecimal, own)) == any(map(str.isdecimal, below))
                and is_number(own) == is_number(below)
                for own, below in zip(rows[index], rows[first], strict=True)
            )
            if not mistyped:
                break
            first = index
    return first
