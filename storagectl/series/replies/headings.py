"""A second row of headings for a reply's table: units, zones, and whether times are ends."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from storagectl.errors import shown
from storagectl.series.cells import Cells
from storagectl.series.columns import abridged
from storagectl.series.faults import setting
from storagectl.series.replies import stated
from storagectl.series.replies.frames import Column
from storagectl.series.replies.limits import ReplyError
from storagectl.series.replies.times import closes_ranges
from storagectl.series.replies.words import words
from storagectl.series.stamps import parse_times_of_day
from storagectl.series.table import Table
from storagectl.series.zones import in_heading
from storagectl.spec.data import Data

_ROWS_COMPARED, _MOST_RANGES, _MOST_PAIRS = 200, 4, 100_000
_SHORTEST_DAY_HOURS = 23
# Times whose keys differ only by these mark the same point of their intervals.
_ZONE_WORDS = {"utc", "gmt", "local"}


def with_headings(
    table: Table, selected: Table, columns: list[Column], units: list[Column], data: Data
) -> Table:
    """`columns` are the table's, and `units` are further keys that state one unit for all rows.

    Only the `selected` rows count, since the others may be of another quantity.
    """
    texts = {unit: [unit.sample[0]] for unit in units}
    for place, column in enumerate(columns):
        if stated.is_unit(column):
            texts[column] = [text for text in selected.cells(place).distinct()[0] if text]
    keys = [unit for unit in texts if texts[unit]]
    values = [
        k for k, c in enumerate(columns) if c.is_number and table.names[k] not in table.labels
    ]
    all_words = {word for place in values for word in words(columns[place].key)}
    read = set(table.matching(data.column) if data.column else values)
    below, used = _under_times(columns, {unit.key: texts[unit][0] for unit in keys}), set()
    if len(values) * len(keys) > _MOST_PAIRS:
        # The user must name one of so many columns, and only its unit will matter.
        values = sorted(read) if data.column else []
    for place in values:
        if unit := stated.unit_for(columns[place], keys, all_words):
            used.add(unit)
            if place in read and not stated.mentions_unit(table.names[place]):
                below[place] = _one_unit(texts[unit], table.names[place], selected, columns)
    table = _with_unit_column(replace(table, units=tuple(below)), [below[k] for k in read])
    stray = next(
        (unit for unit in keys if unit not in used and stated.mentions_unit(texts[unit][0])), None
    )
    if (
        stray is None
        or data.unit
        or any(below[k] or stated.mentions_unit(table.names[k]) for k in read)
    ):
        return table
    doubt = f"{shown(stray.key)} is {shown(texts[stray][0])}, but it is unclear for which column"
    remedy = f"If it is the values' unit, set {setting('unit')}."
    return replace(table, warnings=(f"{doubt}, so it is not used. {remedy}",))


def _with_unit_column(table: Table, units: list[str]) -> Table:
    """A table with a column for each hour takes its unit from a column, and not from a heading."""
    if len(units) < _SHORTEST_DAY_HOURS or len(set(units)) > 1 or table.matching("unit"):
        return table
    column = pa.chunked_array([pa.repeat(units[0], len(table))])
    return replace(table, names=(*table.names, "unit"), columns=[*table.columns, column])


def _under_times(columns: list[Column], units: dict[str, str]) -> list[str]:
    """A zone that is given as the times' unit, and "end" if a column of ranges shows them to be."""
    ranges = [Cells(c.text[:_ROWS_COMPARED]) for c in columns if _holds_ranges(c)][:_MOST_RANGES]
    ends = {
        words(column.key) - _ZONE_WORDS
        for column in columns
        if column.is_time
        and any(closes_ranges(Cells(column.text[:_ROWS_COMPARED]), each) for each in ranges)
    }

    def heading(column: Column) -> str:
        zone = unit if in_heading(unit := units.get(column.key, "")) else ""
        return f"{zone} end".strip() if words(column.key) - _ZONE_WORDS in ends else zone

    return [heading(column) if column.is_time else "" for column in columns]


def _one_unit(texts: list[str], name: str, table: Table, columns: list[Column]) -> str:
    units = list(dict.fromkeys(stated.as_symbol(text[:100]) for text in texts[:1000]))
    if len(units) == 1:
        return units[0]
    if not any(map(stated.mentions_unit, units)):
        return ""  # These are generating units.
    labels = (
        (table.names[place], table.cells(place).distinct()[0])
        for place, column in enumerate(columns)
        if not (column.is_time or column.is_number)
    )
    choices = [f"{shown(key)}: {abridged(values, 12)}" for key, values in labels if len(values) > 1]
    problem = f"{shown(name)} is in several units: {abridged(units, 5)}."
    remedy = f"Set {setting('where')} to choose by {'; or '.join(choices[:3])}."
    raise ReplyError(f"{problem} {remedy}", "where")


def _holds_ranges(column: Column) -> bool:
    if column.is_time or column.is_number or not len(column.sample):
        return False
    return bool(np.isfinite(parse_times_of_day(column.sample).length).mean() > 0.5)
