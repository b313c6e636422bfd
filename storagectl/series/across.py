"""Tables with values across each row: a column for each time of day, or for each date."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from storagectl.series.cells import Cells, shape_of
from storagectl.series.patterns import NUMERIC_TIME, is_date, match_time_of_day
from storagectl.series.stamps import HOUR, parse_times_of_day
from storagectl.series.table import Table

_LEAST_HOURS = 23
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_MOST_LABEL_COLUMNS = 6


def periods_a_day(last: float) -> int | None:
    """The periods in an ordinary day, if a day of 23 to 25 hours can end with this one."""
    return next((count for count in _PERIODS_A_DAY if 23 * count <= 24 * last <= 25 * count), None)


@lru_cache(maxsize=64)
def time_columns(names: tuple[str, ...]) -> tuple[int, ...]:
    """The columns whose headings run through a day. A year of daily files repeats them."""
    return (period_columns(names) or hour_columns(names)) if len(names) >= _LEAST_HOURS else ()


def period_columns(names: Sequence[str]) -> tuple[int, ...]:
    """Columns numbered from 1 through the half-hours or shorter periods of a day."""
    by_word: dict[str, dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(names):
        if (match := re.fullmatch(r"(\D*)(\d{1,3})", name)) and match[1] != "column ":
            by_word[match[1]][column] = int(match[2])
    numbers = max(by_word.values(), key=len, default={})
    in_order = list(numbers.values()) == list(range(1, len(numbers) + 1))
    return tuple(numbers) if in_order and (periods_a_day(len(numbers)) or 0) > 24 else ()


def hour_columns(names: Sequence[str]) -> tuple[int, ...]:
    """Columns headed by an hour, a part of one or a time, apart from blocks such as 8-20."""
    columns = np.array([c for c, name in enumerate(names) if match_time_of_day(shape_of(name))])
    if columns.size < _LEAST_HOURS:
        return ()
    clock = parse_times_of_day(Cells([names[column] for column in columns]))
    kinds = list(zip(np.nan_to_num(clock.length, nan=-1), np.isnan(clock.part), strict=True))
    usual = Counter(kinds).most_common(1)[0][0]
    kept = np.array([kind == usual for kind in kinds])
    seconds = clock.seconds[kept]
    # A row of prices has the shapes of times, but does not visit every hour.
    whole_day = np.unique(seconds // HOUR).size >= _LEAST_HOURS and seconds.max() <= 25 * HOUR
    return tuple(columns[kept].tolist()) if whole_day else ()


def dates_stacked(table: Table) -> Table:
    """A table with a column for each date, as one with a row for each value. Others are as is."""
    dated = [column for column, name in enumerate(table.names) if is_date(name)]
    if not (dated and len(table) and 0 < dated[0] <= _MOST_LABEL_COLUMNS):
        return table
    labels = [table.cells(column).sample() for column in range(dated[0])]
    has_times = any(len(c) and parse_times_of_day(c).written.mean() > 0.5 for c in labels)
    firsts = [cells[0] for cells in labels if len(cells)]
    if not has_times or any(is_date(cell) or NUMERIC_TIME.fullmatch(cell) for cell in firsts):
        return table
    rows = np.tile(np.arange(len(table)), len(dated))
    dates = pa.chunked_array([pa.repeat(table.names[c], len(table)) for c in dated])
    values = pa.chunked_array([part for c in dated for part in table.columns[c].chunks])
    units = table.units[: dated[0]]
    if units:
        if len({table.units[c : c + 1] for c in dated}) > 1:
            raise table.error("Its columns of dates differ in unit. Make them alike.", "file")
        units = (*units, "", *table.units[dated[0] : dated[0] + 1])
    return replace(
        table,
        names=(*table.names[: dated[0]], "date in the heading", "value"),
        columns=[*(column.take(rows) for column in table.columns[: dated[0]]), dates, values],
        lines=table.lines[rows],
        source=table.source[rows],
        units=units,
    )
