"""Finding tables whose rows hold no date, since it is in a title or heads each column."""

import re
from functools import partial
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from storagectl.errors import shown
from storagectl.series.across import time_columns
from storagectl.series.cells import Cells, shape_of
from storagectl.series.faults import refusal
from storagectl.series.numbers import is_number
from storagectl.series.patterns import NUMERIC_TIME, is_date, match_stamp, match_time_of_day
from storagectl.series.stamps import HOUR, parse_times_of_day
from storagectl.series.words import says

_TITLE_ROWS = 20
_LABEL_COLUMNS = 4
_LEAST_TIMES = 12
_MOST_WORDS_IN_A_DATE = 3


class Undated(NamedTuple):
    first_row: int  # of data, counted from 0
    date: str  # from a title; nothing if each column is headed by its own


def find_undated(name: str, rows: list[list[str]]) -> Undated | None:
    """None for any other table."""
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        first = next((k for k in range(index + 1, len(rows)) if any(rows[k])), None)
        if first is None:
            break
        below = list(takewhile(any, rows[first:]))
        if across := time_columns(tuple(row)):
            named = any(re.search("date|day(?!.?ahead)", cell, re.I) for cell in row[: across[0]])
            if named or _hold_dates([each[: across[0]] or each[-1:] for each in below]):
                return None
        elif not (down := _times_down(row, below)):
            continue
        elif _hold_dates(down):
            return None
        else:
            if index and _is_under_headings(row, rows[index - 1]):
                row, index = rows[index - 1], index - 1  # What was taken for headings is units.
            if any(map(is_date, row[1:])):
                return Undated(first, "")
            if not _are_named_times(row, down):
                return None
        date = next(filter(is_date, row), "") or _title_date(name, rows[:index])
        return Undated(first, date) if date else None
    return None


def dates_in(cell: str) -> list[str]:
    """The dates among a title's words."""
    words, found, start = re.findall(r"[^\s:=()]+", cell[:300]), [], 0
    while start < len(words):
        runs = (words[start : start + count] for count in range(1, _MOST_WORDS_IN_A_DATE + 1))
        run = next((run for run in runs if is_date(" ".join(run).rstrip(",."))), [])
        # Any word passes for a weekday's name, so one that the date can do without is no part.
        if run and not is_date(" ".join(run[1:]).rstrip(",.")):
            found.append(" ".join(run).rstrip(",."))
            start += len(run) - 1
        start += 1
    return found


def _title_date(name: str, titles: list[list[str]]) -> str:
    """The day that a report is about, which the day that it was issued is not."""
    dates: list[str] = []
    issued: list[str] = []
    for row in titles:
        for label, cell in pairwise(["", *filter(None, row)]):
            label = "" if re.search(r"\d", label) else label
            for date in dates_in(cell):
                before, _, cell = cell.partition(date)
                stamped = re.match(r"[ ,T-]*(?!00:00)\d\d?:\d\d", cell)
                is_issue = stamped or says(before if before.strip() else label, "aside")
                (issued if is_issue else dates).append(date)
    if issued and not dates:
        problem = f"Its rows have no date, and the title's {issued[0]} is when it was issued."
        raise refusal(
            name, f"{problem} Add a line above the table with the day of delivery.", "file"
        )
    if len(dates := list(dict.fromkeys(dates))) > 1:
        problem = f"Its rows have no date, and its title has several: {shown(', '.join(dates))}."
        raise refusal(name, f"{problem} Leave only the day of delivery there.", "file")
    return dates[0] if dates else ""


def _times_down(headings: list[str], below: list[list[str]]) -> list[list[str]]:
    """The rows, as far as one of their first columns runs through a day from its beginning."""
    for column, cell in enumerate(below[0][:_LABEL_COLUMNS]):
        if not _is_time(headings, column) and _is_time(below[0], column) and not is_date(cell):
            run = list(takewhile(partial(_is_time, column=column), below))
            times = list(dict.fromkeys(row[column] for row in run))[:_LEAST_TIMES]
            if len(times) < _LEAST_TIMES or len(headings) < 2:
                continue
            seconds = parse_times_of_day(Cells(times)).seconds
            if seconds[0] <= HOUR and np.mean(np.diff(seconds) >= 0) > 0.9:
                return run
    return []


def _is_under_headings(row: list[str], above: list[str]) -> bool:
    names_time = any(says(cell, "hour") or says(cell, "period") for cell in above[:1])
    return names_time and len(row) == len(above) and not (row[0] or any(map(is_date, row)))


def _is_time(row: list[str], column: int) -> bool:
    return column < len(row) and match_time_of_day(shape_of(row[column])) is not None


def _are_named_times(headings: list[str], rows: list[list[str]]) -> bool:
    """Numbers that count from 1 may only number the rows, unless a heading says otherwise."""
    return any(
        _is_time(rows[0], k) and (says(name, "hour") or says(name, "period") or not is_number(cell))
        for k, (name, cell) in enumerate(zip(headings[:_LABEL_COLUMNS], rows[0], strict=False))
    )


def _hold_dates(rows: list[list[str]]) -> bool:
    """Whether a column holds dates, or years or serial numbers that keep their order."""
    if any(is_date(cell) for row in rows[:_LEAST_TIMES] for cell in row[:30]):
        return True
    for cells in zip(*(row[:30] for row in rows), strict=False):
        filled = list(filter(None, cells))
        if filled and all(NUMERIC_TIME.fullmatch(c) or match_stamp(shape_of(c)) for c in filled):
            in_order = sorted(filled)
            if filled in (in_order, in_order[::-1]) or len(set(filled)) < len(filled) / 10:
                return True
    return False
