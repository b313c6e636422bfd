"""Series as tables with a row for each local day, and averages over earlier rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.processes.common.seasonality import public_holidays
from storagectl.timegrid import TimeGrid

# Tables hold whole blocks of days. Products of matrices then have the same shapes, and so the same
# rounding, wherever the data end.
BLOCK_DAYS = 28
WORKDAY, SATURDAY, SUNDAY = KINDS = range(3)
ROUNDING = 1e-9  # a relative difference that is only an error of arithmetic


class Days(NamedTuple):
    """Each row's place on the calendar."""

    date: Ints  # since 1970
    weekday: Ints  # Monday is 0, and a public holiday counts as a Sunday
    clock_shift: Ints  # the columns by which the clock has gone forward since the first day

    @classmethod
    def of(cls, grid: TimeGrid, holidays: str | None) -> "Days":
        first, last = grid.calendar.day[[0, -1]]
        date = first + np.arange(((last - first) // BLOCK_DAYS + 1) * BLOCK_DAYS)
        dates = date.astype("datetime64[D]")
        noons = pd.DatetimeIndex(dates + np.timedelta64(12, "h"), tz="UTC")
        offsets = noons.tz_convert(grid.zone).tz_localize(None) - noons.tz_localize(None)
        shift = (offsets - offsets[0]) / pd.Timedelta(hours=max(grid.step_hours, 1))
        weekday = np.where(public_holidays(dates, holidays), 6, (date + 3) % 7)
        return cls(date, weekday, np.asarray(shift).astype(np.int64))

    @property
    def kind(self) -> Ints:
        """One of `KINDS`."""
        return np.maximum(self.weekday - 4, WORKDAY)


def blocks(days: int, length: int) -> list[slice]:
    """`length` divides `BLOCK_DAYS`."""
    return [slice(start, start + length) for start in range(0, days, length)]


def tabulated(values: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> Floats:
    """The mean of the values in each cell, or NaN."""
    known = np.isfinite(values)
    cells, size = (row * shape[1] + column)[known], shape[0] * shape[1]
    sums, counts = np.bincount(cells, values[known], size), np.bincount(cells, minlength=size)
    return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0).reshape(shape)


def completed(table: Floats) -> Floats:
    """Gaps filled with the recent shape, shifted to meet the rest of their day.

    A day with no value at all stays NaN.
    """
    table, hours = table.copy(), np.arange(table.shape[1])
    known = np.isfinite(table)
    shapes = np.nan_to_num(before(centred(table), 7))
    for day in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        shifts = (table[day] - shapes[day])[known[day]]
        filled = shapes[day] + np.interp(hours, hours[known[day]], shifts)
        table[day] = np.where(known[day], table[day], filled)
    return table


def daily_mean(table: Floats) -> Floats:
    return table.mean(axis=1, keepdims=True)


def centred(table: Floats) -> Floats:
    """Each day's shape: its departures from its mean."""
    return table - daily_mean(table)


def part_means(table: Floats, parts: int) -> Floats:
    """The means of equal parts of each day."""
    pieces = np.array_split(table, min(parts, table.shape[1]), axis=1)
    return np.hstack([daily_mean(piece) for piece in pieces])


def shifted(table: Floats, columns: Ints | int) -> Floats:
    """The value so many columns later in the same day, or else at the day's edge."""
    hours = table.shape[1]
    later = np.clip(np.arange(hours) + np.reshape(columns, (-1, 1)), 0, hours - 1)
    return np.take_along_axis(table, later, axis=1)


def slope(table: Floats) -> Floats:
    return (shifted(table, 1) - shifted(table, -1)) / 2


def curvature(table: Floats) -> Floats:
    return (shifted(table, 1) + shifted(table, -1)) / 2 - table


def lagged(table: Floats, days: int) -> Floats:
    earlier = np.full(table.shape, np.nan)
    earlier[days:] = table[:-days]
    return earlier


def latest(table: Floats) -> Floats:
    """The last value before each row that is not a gap."""
    return lagged(pd.DataFrame(table).ffill().to_numpy(), 1)


def so_far(table: Floats, half_life: float) -> Floats:
    """The exponentially weighted mean of the rows up to each. Gaps change nothing."""
    columns = pd.DataFrame(table.reshape(len(table), -1))
    return columns.ewm(halflife=half_life, ignore_na=True).mean().to_numpy().reshape(table.shape)


def before(table: Floats, half_life: float) -> Floats:
    """The same, of the rows before each. NaN until there is one."""
    return lagged(so_far(table, half_life), 1)


def before_among(table: Floats, groups: Ints, half_life: float) -> Floats:
    """The same, of the earlier rows in each row's own group."""
    means = np.empty(table.shape)
    for group in np.unique(groups):
        means[groups == group] = before(table[groups == group], half_life)
    return means


def otherwise(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def ratio(values: Floats, unit: Floats) -> Floats:
    """Zero where the unit is zero. Gaps in either stay gaps."""
    return values / np.where(unit == 0, np.inf, unit)


def softened(values: Floats, knee: float) -> Floats:
    """Nearly unchanged below the knee, and logarithmic above it."""
    return knee * np.arcsinh(values / knee)
