"""Telling titles, headings and data apart, in the first rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from storagectl.series.cells import shape_of
from storagectl.series.faults import refusal, setting
from storagectl.series.numbers import is_number
from storagectl.series.patterns import match_stamp, match_time_of_day

HEAD_ROWS = 400
MAX_COLUMNS = 5000
LEAST_HOUR_COLUMNS = 23
_MOST_ROWS_OF_UNITS = 2

# A year or a date in digits, an Excel serial, or seconds since 1970.
_NUMERIC_TIME = re.compile(r"(19|20|21)\d\d(\d{4})?|[2-7]\d{4}([.,]\d+)?|\d{9,13}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*/\S*|[kMG]?Wh?|\W*|pu|UTC|TS|RN|mph|knots?|deg ?\w?|°\w|EUR|USD|GBP|h|kg|m"
    r"|[-ymdh:. ]{5,}|#?yr|mo|dy|hr|mn|string|number|date|HE",
    re.I,
)


@dataclass(frozen=True)
class Headings:
    names: tuple[str, ...]
    header_row: int  # counted from 1; 0 if there is none
    first_row: int  # of data, counted from 0
    preamble: str = ""
    units: tuple[str, ...] = ()
    date: str = ""  # from a title, for rows that have none


def find_headings(name: str, rows: list[list[str]], header_row: int | None) -> Headings:
    """Without data, there are no names. `header_row` overrides the guess."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise refusal(name, f"A table is limited to {MAX_COLUMNS:,} columns. Keep fewer.", "file")
    if header_row is not None and header_row > len(rows):
        remedy = f"Set {setting('header_row')} to at most {len(rows)}."
        raise refusal(name, f"There is no row {header_row} to take headings from. {remedy}")
    dated = _dated_by_title(rows)
    first, date = dated or (_first_data_row(rows, header_row or 0), "")
    if first is None:
        return Headings((), 0, len(rows))
    width = max(map(len, filter(any, rows[first : first + 5])))
    above = [index for index in range(first) if any(rows[index])]
    units: list[str] = []
    if header_row is None:
        for _ in range(_MOST_ROWS_OF_UNITS):
            if len(above) > 1 and _qualifies(rows[above[-1]], rows[above[-2]]):
                pairs = zip_longest(rows[above.pop()], units, fillvalue="")
                units = [" ".join(pair).strip() for pair in pairs]
        filled = sum(map(bool, rows[first]))
        wide_enough = [i for i in above if sum(map(bool, rows[i])) >= max(filled / 2, 1)]
        full = [i for i in wide_enough if sum(map(bool, rows[i])) > 1 or not rows[i][0]]
        header_row = full[-1] + 1 if full else 0
    cells = rows[header_row - 1] if header_row else [""] * width
    names = tuple(
        " ".join(cell.lstrip("#" * (index == 0)).split()) or f"column {index + 1}"
        for index, cell in enumerate(cells)
    )
    preamble = _preamble(rows[: max(header_row - 1, 0)])
    return Headings(names, header_row, first, preamble, tuple(units), date)


def _preamble(rows: list[list[str]]) -> str:
    """The rows as lines. A row of keys over a row of values also gives a line for each pair."""
    lines = [" ".join(row) for row in rows]
    for keys, values in pairwise(rows):
        if sum(map(bool, keys)) > 2 and not any(map(is_number, keys)):
            lines += [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
    return "\n".join(lines)


def _dated_by_title(rows: list[list[str]]) -> tuple[int, str] | None:
    """The first row and the date of a one-day report, which has a column for each hour."""
    for index, row in enumerate(rows[:20]):
        hours = [cell for cell in row if match_time_of_day(shape_of(cell)) and not is_number(cell)]
        if len(hours) >= LEAST_HOUR_COLUMNS:
            below = [cell for row in rows[index + 1 :] for cell in row[:8]]
            words = (word for row in rows[:index] for cell in row for word in (cell, *cell.split()))
            dates = set(filter(is_date, words))
            dated = any(map(is_date, below)) or any(re.search("date|day", c, re.I) for c in row)
            return (
                (index + 1, dates.pop()) if len(dates) == 1 and any(below) and not dated else None
            )
    return None


def is_date(cell: str) -> bool:
    """Whether the text is a date beyond doubt, which a bare run of digits is not."""
    return not cell.isdecimal() and match_stamp(shape_of(cell)) is not None


def _qualifies(row: list[str], above: list[str]) -> bool:
    """Whether a row gives units or types for the row above, or else names fewer of the columns."""
    if len(row) != len(above):
        return False
    units, others = (sum(bool(_UNIT.fullmatch(cell)) for cell in cells) for cells in (row, above))
    names_all = all(above) and not any(is_number(cell) or is_date(cell) for cell in above)
    return units > max(len(row) / 2, others) or (names_all and len({*row} - {""}) < len({*above}))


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
                any(map(str.isdecimal, cell)) == any(map(str.isdecimal, below))
                and is_number(cell) == is_number(below)
                for cell, below in zip(rows[index], rows[first], strict=True)
            )
            if not mistyped:
                break
            first = index
    return first
