"""Series as tables with a row for each local day, and averages over earlier rows."""

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints


def tabulated(values: Floats, day: Ints, column: Ints, shape: tuple[int, int]) -> Floats:
    """The mean of the values in each cell, or NaN."""
    known = np.isfinite(values)
    cells, size = (day * shape[1] + column)[known], shape[0] * shape[1]
    sums, counts = np.bincount(cells, values[known], size), np.bincount(cells, minlength=size)
    return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0).reshape(shape)


def completed(table: Floats) -> Floats:
    """Gaps filled with the recent profile, shifted to meet the rest of their day.

    A day with no value at all stays NaN.
    """
    table, hours = table.copy(), np.arange(table.shape[1])
    known = np.isfinite(table)
    profiles = np.nan_to_num(before(centred(table), 7))
    for day in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        shifts = (table[day] - profiles[day])[known[day]]
        filled = profiles[day] + np.interp(hours, hours[known[day]], shifts)
        table[day] = np.where(known[day], table[day], filled)
    return table


def daily_mean(table: Floats) -> Floats:
    """[day, 1]."""
    return table.mean(axis=1, keepdims=True)


def centred(table: Floats) -> Floats:
    """Each day's shape: its departures from its mean."""
    return table - daily_mean(table)


def lagged(table: Floats, days: int) -> Floats:
    earlier = np.full(table.shape, np.nan)
    earlier[days:] = table[:-days]
    return earlier


def so_far(table: Floats, half_life: float) -> Floats:
    """The exponentially weighted mean of the rows up to each. Gaps change nothing."""
    return pd.DataFrame(table).ewm(halflife=half_life, ignore_na=True).mean().to_numpy()


def before(table: Floats, half_life: float) -> Floats:
    """The same, of the rows before each. NaN until there is one."""
    return lagged(so_far(table, half_life), 1)


def before_among(table: Floats, groups: Ints, half_life: float) -> Floats:
    """The same, of the earlier rows in each row's own group."""
    means = np.empty(table.shape)
    for group in np.unique(groups):
        means[groups == group] = before(table[groups == group], half_life)
    return means


def latest(table: Floats) -> Floats:
    """The last row before each that is not a gap."""
    return lagged(pd.DataFrame(table).ffill().to_numpy(), 1)


def otherwise(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def ratio(values: Floats, unit: Floats) -> Floats:
    """Zero where the unit is zero or unknown."""
    out = np.zeros(np.broadcast_shapes(values.shape, unit.shape))
    return np.divide(values, unit, out=out, where=unit > 0)
