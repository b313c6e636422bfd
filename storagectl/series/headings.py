"""Telling titles, headings and data apart, in the first rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise, starmap, zip_longest

from storagectl.series.faults import refusal, setting
from storagectl.series.numbers import is_number
from storagectl.series.patterns import NUMERIC_TIME, is_date
from storagectl.series.periods import period_named
from storagectl.series.undated import find_undated

HEAD_ROWS = 400
MAX_COLUMNS = 5000
_MOST_ROWS_OF_UNITS = 2
_LEAST_SPACED_COLUMNS = 4
# With fewer dates than this in a column, the first few columns may name periods instead.
_LEAST_DATES, _LABEL_COLUMNS = 3, 4
# Titles are searched with many patterns, which a line of any length would make slow.
_LONGEST_TITLE = 1000

_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*/\S*|[kMG]?Wh?|\W*|pu|UTC|TS|RN|mph|knots?|deg ?\w?|°\w|EUR|USD|GBP|h|kg|m"
    r"|[-ymdh:. ]{5,}|#?yr|mo|dy|hr|mn|string|number|date|HE",
    re.I,
)
# How a logger made each value from its samples.
_PROCESSING = re.compile(r"Smp|Avg|Std|Min|Max|Tot|WVc|TMx|TMn|SMM|Med|Hst|")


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
    first, date = find_undated(name, rows) or (_first_data_row(rows, header_row or 0), "")
    if first is None:
        return Headings((), 0, len(rows))
    width = max(map(len, filter(any, rows[first : first + 5])))
    above = [index for index in range(first) if any(rows[index])]
    units: list[str] = []
    group: list[str] = []
    if header_row:
        for index in [i for i in above if i >= header_row][:_MOST_ROWS_OF_UNITS]:
            if _qualifies(rows[index], rows[header_row - 1]):
                units = _side_by_side(units, rows[index])
    elif header_row is None:
        for _ in range(_MOST_ROWS_OF_UNITS):
            if len(above) > 1 and _qualifies(rows[above[-1]], rows[above[-2]]):
                units = _side_by_side(rows[above.pop()], units)
        filled = sum(map(bool, rows[first]))
        wide_enough = [i for i in above if sum(map(bool, rows[i])) >= max(filled / 2, 1)]
        full = [i for i in wide_enough if sum(map(bool, rows[i])) > 1 or not rows[i][0]]
        header_row = full[-1] + 1 if full else 0
        group = rows[header_row - 2] if header_row > 1 else []
    cells = _with_groups(rows[header_row - 1], group) if header_row else [""] * width
    cells = _over_their_values(cells, rows[first : first + 5])
    names = tuple(
        " ".join(cell.lstrip("#" * (index == 0)).split()) or f"column {index + 1}"
        for index, cell in enumerate(cells)
    )
    preamble = _preamble(rows[: max(header_row - 1, 0)])
    return Headings(names, header_row, first, preamble, tuple(units), date)


def _side_by_side(upper: list[str], lower: list[str]) -> list[str]:
    return [" ".join(pair).strip() for pair in zip_longest(upper, lower, fillvalue="")]


def _with_groups(names: list[str], above: list[str]) -> list[str]:
    """Names that are blank or alike, completed from a row of groups such as Solar and Wind."""
    labels = list(filter(None, above))
    if len(above) != len(names) or len(labels) < 2 or any(re.search(r"\d", c) for c in labels):
        return names
    # A label over merged cells stands in the first of them.
    groups: Iterable[str] = accumulate(above, lambda last, label: label or last)
    counts = Counter(names)
    return [
        f"{group} {name}" if name and counts[name] > 1 else name or label
        for name, label, group in zip(names, above, groups, strict=True)
    ]


def _over_their_values(names: list[str], data: list[list[str]]) -> list[str]:
    """Where doubled tabs line a table up for the eye, long headings have one, and so drift left."""
    filled = sorted({k for row in data for k, cell in enumerate(row) if cell})
    written = list(filter(None, names))
    is_spaced = all(after - before > 1 for before, after in pairwise(filled))
    if not (is_spaced and len(written) == len(filled) >= _LEAST_SPACED_COLUMNS):
        return names
    placed = dict(zip(filled, written, strict=True))
    return [placed.get(k, "") for k in range(max(len(names), filled[-1] + 1))]


def _preamble(rows: list[list[str]]) -> str:
    """The rows as lines. A row of keys over a row of values also gives a line for each pair."""
    lines = [" ".join(row) for row in rows if any(row)]
    for keys, values in pairwise(rows):
        if sum(map(bool, keys)) > 2 and not any(map(is_number, keys)):
            lines += [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
    return "\n".join(line[:_LONGEST_TITLE] for line in lines)


def _qualifies(row: list[str], above: list[str]) -> bool:
    """Whether a row gives units or types for the row above, or else names fewer of the columns."""
    if len(row) != len(above):
        return False
    if row[0] == "TS" or (not row[0] and all(map(_PROCESSING.fullmatch, row))):
        return True
    units, others = (sum(bool(_UNIT.fullmatch(cell)) for cell in cells) for cells in (row, above))
    names_all = all(above) and not any(is_number(cell) or is_date(cell) for cell in above)
    return units > max(len(row) / 2, others) or (names_all and len({*row} - {""}) < len({*above}))


def _first_data_row(rows: list[list[str]], start: int) -> int | None:
    tests: list[Callable[[str], object]] = [is_date, NUMERIC_TIME.fullmatch]
    votes = [
        Counter(k for row in rows[start:] for k, cell in enumerate(row[:30]) if test(cell))
        for test in tests
    ]
    dates, numbers = (max(count.values(), default=0) for count in votes)
    # A title may hold a date when the data have none; so may just one row in a day's, and then
    # values near 2,000 must not pass for years.
    kind = 0 if dates >= numbers or any(starmap(_begins_a_day, pairwise(rows[start:]))) else 1
    if dates < _LEAST_DATES and (first := _first_named_period(rows, start)) is not None:
        return first
    if not votes[kind]:
        return None
    column = votes[kind].most_common(1)[0][0]
    timed = [column < len(row) and bool(tests[kind](row[column])) for row in rows]
    for index in range(start, len(rows)):
        valued = timed[index] and any(
            is_number(c) for k, c in enumerate(rows[index]) if k != column
        )
        if valued and not _is_dated_title(rows, timed, index):
            return _before_blank_values(rows, timed, index, start)
    return timed.index(True, start)


def _first_named_period(rows: list[list[str]], start: int) -> int | None:
    """Of a forward curve, most of whose rows have names such as Jan-27 and Q2-27, or years."""
    valued = [k for k in range(start, len(rows)) if any(map(is_number, rows[k][1:30]))]
    for column in range(_LABEL_COLUMNS):
        named = [k for k in valued if period_named("".join(rows[k][column : column + 1]))]
        if 2 * len(named) > len(valued) and not all(_is_bare_year(rows[k][column]) for k in named):
            # A row with an unknown name is data too, and is refused there.
            while named[0] - 1 in valued and len(rows[named[0] - 1]) == len(rows[named[0]]):
                named.insert(0, named[0] - 1)
            return named[0]
    return None


def _is_bare_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal()


def _is_dated_title(rows: list[list[str]], timed: list[bool], index: int) -> bool:
    """Whether headings follow this row, and then data of another width."""
    after = list(islice((k for k in range(index + 1, len(rows)) if any(rows[k])), 2))
    if [timed[k] for k in after] != [False, True]:
        return False
    title, names, data = (list(filter(None, rows[k])) for k in (index, *after))
    is_worded = 4 * sum(map(is_number, names)) < len(names) and not names[0].startswith("#")
    is_new = all(row[:1] != rows[after[0]][:1] for row in rows[:index])
    return is_worded and is_new and len(title) != len(names) >= len(data)


def _begins_a_day(row: list[str], below: list[str]) -> bool:
    """Whether a row has a date and numbers, and the next is like it, perhaps without the date."""
    column = next((k for k, cell in enumerate(row[:30]) if is_date(cell)), len(below))
    if column >= len(below) or (below[column] and not is_date(below[column])):
        return False
    pairs = [(a, b) for a, b in zip(row, below, strict=False) if a and b]
    return any(is_number(a) and is_number(b) for a, b in pairs)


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
            # A station's number may stand before the time, and is in no row of headings.
            same_station = is_number(rows[index][0]) and rows[index][0] == rows[first][0]
            if not (mistyped or (same_station and len(rows[index]) == len(rows[first]))):
                break
            first = index
    return first
