"""Rows that are not data: totals, comments and footers."""

import re
from dataclasses import replace

import numpy as np

from storagectl.arrays import Ints, Mask
from storagectl.errors import shown
from storagectl.series.cells import shape_of
from storagectl.series.faults import refusal
from storagectl.series.numbers import is_blank, is_number
from storagectl.series.patterns import is_date, match_time_of_day
from storagectl.series.table import Table, folded

_SUMMARY = re.compile(
    r"#|(sub)?total|sum|min|max|average|avg|mean|(off[- ]?)?peak|base(load)?\b|gesamt|合計|平均",
    re.I,
)
_LABEL_COLUMNS = 4
_MOST_ROWS = 5000


def without_summary(table: Table) -> Table:
    """Without the rows at its end that have a word, such as Total, where the data have a time.

    They go before any time is read, since their dates are real and their numbers can look like
    times of day.
    """
    if len(table) < 2 or len(table.names) < 2:
        return table
    timed = _time_columns(_labels(table, 0))
    start, summaries, unexplained = len(table), 0, 0
    for row in range(len(table) - 1, max(len(table) - _MOST_ROWS, 0), -1):
        cells = _labels(table, row)
        word = next((cells[c] for c in timed if not (_is_time(cells[c]) or is_blank(cells[c]))), "")
        if not any(re.search(r"\d", cell) for cell in cells):
            # Under a heading or a blank line, any word will do.
            start, summaries, unexplained = row, summaries + unexplained, 0
        elif not word or word[0].isdecimal():
            break
        elif _SUMMARY.match(word) and not (unexplained or word.startswith("#")):
            start, summaries = row, summaries + 1
        else:
            unexplained += any(map(is_date, cells))
    if not summaries:
        return table
    note = f"The summary below the data is left out, from {table.place(start)}."
    return replace(table.take(np.arange(start)), omissions=(*table.omissions, note))


def pass_over(table: Table, timed: Mask, valued: Mask, at: Ints) -> list[str]:
    """Refuse a row with a value but no time, unless it is plainly not data. Gives any note.

    `at` is the column in which each row lacks its time.
    """
    footer = _footer_start(table, int(np.flatnonzero(timed)[-1]), at)
    skipped = 0
    for row in np.flatnonzero(~timed & valued).tolist():
        text = table.cells(at[row])[row]
        heading = folded(text) == folded(table.names[at[row]])
        summary = _SUMMARY.match(text) or _SUMMARY.match(table.cells(0)[row])
        if not (heading or summary or row >= footer):
            problem = "which is not a time that can be read. Mend it, or start the row with #."
            table.refuse(at[row], np.arange(len(table)) == row, problem)
        skipped += not heading
    note = f"Rows of totals or comments in {table.sources[0]} left out: {skipped:,}."
    return [note] if skipped else []


def refuse_other_headings(table: Table, timed: Mask, worded: Mask, date: int, column: int) -> None:
    """Headings may be repeated among the data, but not changed, since columns may have moved."""
    last = np.flatnonzero(timed)[-1]
    for row in np.flatnonzero((~timed & worded)[:last]).tolist():
        name = table.cells(column)[row]
        is_heading = folded(table.cells(date)[row]) == folded(table.names[date])
        if is_heading and not folded(table.names[column]).endswith(folded(name)):
            problem = f"Another table begins here, with {shown(name)} in the values' column."
            raise refusal(table.place(row), f"{problem} Give each table a file or a sheet.", "file")


def _footer_start(table: Table, last: int, at: Ints) -> int:
    """The first row after the data that does not look like a mistyped time."""
    after = range(last + 1, len(table))
    return next((row for row in after if not table.cells(at[row])[row][:1].isdecimal()), len(table))


def _labels(table: Table, row: int) -> list[str]:
    return [(column[row].as_py() or "").strip() for column in table.columns[:_LABEL_COLUMNS]]


def _time_columns(first_row: list[str]) -> list[int]:
    """Those up to a time of day, or else the first two that may be a date and an hour."""
    columns = [column for column, cell in enumerate(first_row) if _is_time(cell)]
    # Beside a whole time stamp, a number is an identifier, and a word in its place is another.
    if stamps := [c for c in columns if is_date(first_row[c]) and ":" in first_row[c]]:
        return stamps[:1]
    count = next((k + 1 for k, column in enumerate(columns) if ":" in first_row[column]), 2)
    return columns[:count]


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_number(cell) or match_time_of_day(shape_of(cell)) is not None
