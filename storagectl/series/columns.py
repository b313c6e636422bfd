"""Which columns could be the values, and which say what the values are of."""

import numpy as np

from storagectl.errors import InputError, shown
from storagectl.series.across import time_columns
from storagectl.series.faults import refusal, setting
from storagectl.series.layout import Layout
from storagectl.series.numbers import number_share
from storagectl.series.table import Table, folded

_MOST_LISTED = 40


class UnsettledError(InputError):
    """The file holds several series, and the settings do not say which is meant."""


def candidates(table: Table, layout: Layout, filtered: list[str]) -> list[int]:
    """The columns of numbers, apart from times, row numbers and those filtered on."""
    taken = {*layout.used, *layout.others, *layout.hours}
    taken |= {column for name in filtered for column in table.matching(name)}
    taken |= {column for column, name in enumerate(table.names) if name in table.labels}
    found = [
        column
        for column in range(len(table.names))
        if column not in taken and number_share(table.cells(column).sample()) >= 0.5
    ]
    return found[1:] if len(found) > 1 and found[0] == 0 and table.names[0] == "column 1" else found


def categories(table: Table, layout: Layout) -> dict[str, list[str]]:
    """The values of each column of labels, such as zone or node."""
    listed = {}
    for column in set(range(len(table.names))) - {*layout.used, *layout.others, *layout.hours}:
        cells = table.cells(column)
        values = [value for value in cells.distinct()[0] if value]
        # A row that holds a whole day needs its label only once.
        repeats = len(values) <= max(len(table) / 2, 1) or bool(layout.hours)
        identifier = table.names[column].lower().endswith("id") and len(values) <= _MOST_LISTED
        identifier |= table.names[column] in table.labels
        if values and repeats and (identifier or number_share(cells.sample()) < 0.5):
            listed[column] = values
    return {table.names[column]: listed[column] for column in sorted(listed)}


def abridged(values: list[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def _code_apart(table: Table, layout: Layout, rows: tuple[int, int], read: str) -> str:
    """The first column of a few whole numbers, such as a station's, in which the rows differ."""
    for column in candidates(table, layout, [read]):
        cells = table.cells(column)
        codes = [value for value in cells.distinct()[0] if value]
        is_code = len(codes) <= min(_MOST_LISTED, len(table) / 2) and all(map(str.isdecimal, codes))
        if is_code and cells[rows[0]] != cells[rows[1]]:
            return f"{shown(table.names[column])} ({abridged(codes, 12)})"
    return ""


def refuse_label_as_column(table: Table, name: str) -> None:
    """Where each row holds a day's values, a series is named in a row and not in a heading."""
    for column in range(min(time_columns(table.names), default=0)):
        if folded(name) in map(folded, table.cells(column).distinct()[0]):
            choice = f"{shown(table.names[column])}={shown(name, 100)}"
            remedy = f"Leave out {setting('column')}, and set {setting('where')} to '{choice}'."
            raise table.error(f"{shown(name, 100)} names a row. {remedy}", "column")


def conflict(
    table: Table, layout: Layout, when: str, rows: tuple[int, int], other: str, column: str
) -> InputError:
    """Two rows give one time different values: say which column tells them apart."""
    apart = {
        name: values
        for name, values in categories(table, layout).items()
        if np.unique([table.cells(table.names.index(name))[row] for row in rows]).size > 1
    }
    problem = f"{when} has several values, here and at {other}."
    if not apart:
        remedy = (
            f"Remove one, or check {setting('timezone')}, {setting('time')} and {setting('sheet')}."
        )
        if code := _code_apart(table, layout, rows, column):
            remedy += f" If {code} tells them apart, choose with {setting('where')}."
        return refusal(table.place(rows[1]), f"{problem} {remedy}")
    choices = "; or ".join(
        f"{shown(name)}: {abridged(values, 12)}" for name, values in list(apart.items())[:3]
    )
    remedy = f"Set {setting('where')} to choose by {choices}."
    return UnsettledError(*refusal(table.place(rows[1]), f"{problem} {remedy}", "where").faults)
