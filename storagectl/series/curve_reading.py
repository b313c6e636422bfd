"""Reading a forward curve, whose rows are named periods or the dates that begin them."""

import re
import warnings
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.errors import InputError, shown
from storagectl.series import columns
from storagectl.series.curve import Curve
from storagectl.series.faults import refusal, setting
from storagectl.series.numbers import decimal_mark, number_share, parse_numbers
from storagectl.series.patterns import is_date
from storagectl.series.periods import Period, part_of_year, period_name, period_named
from storagectl.series.read import read_tables
from storagectl.series.regular import Series
from storagectl.series.stated_unit import stated_unit
from storagectl.series.table import Table
from storagectl.series.units import given_unit, standardised
from storagectl.spec.data import Data
from storagectl.timegrid import TimeGrid

MAX_ROWS = 5000
_DAY_ZERO = datetime(1899, 12, 30)
_EXAMPLES = "2027-01-01, 2027-01, Jan-27, Q1 2027 or 2027"
# No clock is further from UTC, so a stamp this near a month's start is local midnight.
_WIDEST_OFFSET = pd.Timedelta(hours=14)


def read_curve(data: Data) -> Curve:
    data = data.model_copy(update={"file": tuple(data.paths())})
    tables, notes = read_tables(data)
    prices: dict[Period, float] = {}
    for table in tables:
        if len(table) > MAX_ROWS:
            raise _too_fine(table)
        periods, used = _periods(table, data)
        column = _price_column(table, used, data)
        for row, price in enumerate(_prices(table, column, data, notes).tolist()):
            if (period := periods[row]) is None or np.isnan(price):
                continue
            if prices.setdefault(period, price) != price:
                remedy = f"Remove one, or choose rows with {setting('where')}."
                raise refusal(table.place(row), f"{period_name(period)} has two prices. {remedy}")
    if not prices:
        raise table.error(f"{shown(table.names[column])} has no values. Name another.", "column")
    curve = Curve(prices, table.names[column], tuple(data.paths()))
    known = curve.by_month()[1] >= 0
    if gaps := curve.last_month - curve.first_month + 1 - int(known.sum()):
        notes.append(f"Months with no price, which are interpolated: {gaps:,}.")
    return Curve(prices, curve.column, curve.files, tuple(notes), table.guesses)


def _periods(table: Table, data: Data) -> tuple[list[Period | None], list[int]]:
    """Each row's period, or None if the row is blank; and the columns that give them."""
    given = [table.find(name, "time") for name in data.time]
    # A price may look like a year, so a column that is headed as years goes first.
    for column in given[:1] or [*table.matching("year"), *range(len(table.names))]:
        if data.column and column in table.matching(data.column):
            continue
        texts = list(map(_without_serial, _texts(table, column)))
        named, filled = [period_named(text) for text in texts], sum(map(bool, texts))
        if sum(map(bool, named)) > filled / 2:
            _refuse_unread(table, column, named)
            return _within_years(table, column, named, given[1:])
        if sum(map(is_date, texts)) > filled / 2:
            return _from_dates(table, column, pd.Series(texts), data), [column]
    remedy = f"Write them as {_EXAMPLES}, or set {setting('time')}."
    raise table.error(f"No column holds months, quarters or years. {remedy}", "time")


def _without_serial(text: str) -> str:
    """A spreadsheet's number for a month's first or last day, as that date."""
    if not re.fullmatch(r"[4-7]\d{4}", text):
        return text
    date = _DAY_ZERO + int(text) * DAY
    return f"{date:%Y-%m-%d}" if 1 in (date.day, (date + DAY).day) else text


def _within_years(
    table: Table, column: int, years: list[Period | None], given: list[int]
) -> tuple[list[Period | None], list[int]]:
    """A column of years may have one of months or quarters beside it."""
    quarters = table.matching("quarter")
    parts = given or table.matching("month") + quarters
    if not parts or any(year and year.months < 12 for year in years):
        return years, [column, *parts]
    periods = [
        year and part_of_year(year.first_month // 12, text, parts[0] in quarters)
        for year, text in zip(years, _texts(table, parts[0]), strict=True)
    ]
    _refuse_unread(table, parts[0], periods)
    return periods, [column, *parts]


def _from_dates(table: Table, column: int, texts: pd.Series, data: Data) -> list[Period | None]:
    """Dates that all begin months, or all end them. Their spacing tells the periods' lengths."""
    # 01/02/2027 is read in the order that makes it a month's first day.
    for day_first in (False, True):
        dates = _dates(texts, day_first)
        are_ends = bool(dates.dt.is_month_end[dates.notna()].all())
        if are_ends or dates.dt.is_month_start[dates.notna()].all():
            break
    else:
        raise _too_fine(table)
    if dates.nunique() < texts[dates.notna()].nunique():
        raise _too_fine(table)
    _refuse_unread(table, column, [None if pd.isna(date) else date for date in dates])
    # The edge between two months: that before a start, and that after an end.
    edges = 12 * dates.dt.year + dates.dt.month - 1 + are_ends
    backwards = are_ends or data.stamp == "end"
    lengths = _lengths(sorted(set(edges.dropna().astype(int)), reverse=backwards))
    return [
        None if pd.isna(edge) else Period(int(edge) - backwards * lengths[edge], lengths[edge])
        for edge in edges
    ]


def _dates(texts: pd.Series, day_first: bool) -> pd.Series:
    year_first = texts.str.match(r"\d{4}").any()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of an order that the dates rule out
        stamps = pd.to_datetime(
            texts, errors="coerce", format="mixed", utc=True, dayfirst=day_first and not year_first
        )
    has_offset = texts.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|UTC|[-+][\d:]+)$", flags=re.I)
    return stamps.mask(has_offset, stamps + _WIDEST_OFFSET).dt.tz_localize(None).dt.normalize()


def _lengths(edges: list[int]) -> dict[int, int]:
    """Each row reaches the next if that makes it a calendar period; or else is like the last."""
    usual = next(n for n in (12, 3, 1) if not any(edge % n for edge in edges))
    lengths = {}
    for edge, following in zip(edges, [*edges[1:], None], strict=True):
        gap = abs(following - edge) if following else 0
        if gap in (1, 3, 12) and not edge % gap:
            usual = gap
        lengths[edge] = next(n for n in (usual, 3, 1) if not edge % n and n <= (gap or n))
    return lengths


def _price_column(table: Table, used: list[int], data: Data) -> int:
    if data.column is not None:
        return table.find(data.column, "column")
    taken = {*used, *(column for name in data.where for column in table.matching(name))}
    found = [
        column
        for column in range(len(table.names))
        if column not in taken and number_share(table.cells(column).sample()) >= 0.5
    ]
    if len(found) == 1:
        return found[0]
    names = columns.abridged([table.names[column] for column in found]) or "there is none"
    raise table.error(f"Set {setting('column')} to the prices to read: {names}.", "column")


def _prices(table: Table, column: int, data: Data, notes: list[str]) -> Floats:
    mark = decimal_mark(table, [column], data)
    values, bad = parse_numbers(table.cells(column), mark, data.blanks)
    table.refuse(column, bad, "which is not a number. Mend it, or list it as a gap.", "blanks")
    unit = given_unit(data.unit).name if data.unit else stated_unit(table, column, data, notes)
    # Units are converted on a series. A price's unit does not depend on the grid.
    grid = TimeGrid(datetime(2000, 1, 1, tzinfo=UTC), DAY, values.size, UTC)
    series = Series(grid, values, unit, table.names[column], ())
    return standardised(series, "price", guessed=not data.unit).values


def _texts(table: Table, column: int) -> list[str]:
    cells = table.cells(column)
    return [cells[row] for row in range(len(table))]


def _refuse_unread(table: Table, column: int, read: list[Period | None]) -> None:
    """A row with text alone, such as a footnote, holds no price to lose."""
    has_number = np.zeros(len(table), bool)
    for other in set(range(len(table.names))) - {column}:
        has_number |= [bool(re.search(r"\d", text)) for text in _texts(table, other)]
    problem = f"which is no month, quarter or year. Write it as {_EXAMPLES}."
    table.refuse(column, has_number & [period is None for period in read], problem)


def _too_fine(table: Table) -> InputError:
    problem = "A curve has a row for each month, quarter or year, dated by its first day"
    remedy = "Give prices by the hour as the scenario's data, and not as its curve."
    return table.error(f"{problem}, and at most {MAX_ROWS:,} rows. {remedy}", "file")
